package io.pcc.daemon.host;

import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.Entries;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import io.pcc.fuse.sys.LockRange;
import java.io.IOException;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.SocketChannel;

/** The flock that makes a process the node's active agent, held until it exits. An upgrade starts the new agent while the old one still runs. */
public final class Turn {
  private final Descriptor lock;
  private final UnixDomainSocketAddress driver;

  public Turn(NodePaths paths) throws ErrnoException {
    BytePath path = paths.agentLock();
    Directories.make(path.parent());
    try (Descriptor directory = Descriptor.open(path.parent(), O_PATH)) {
      lock = Entries.open(directory, path.name(), O_CREAT | O_WRONLY);
    }
    driver = UnixDomainSocketAddress.of(paths.csiSocket().text());
  }

  /** False while another agent runs. */
  public boolean tryTake() throws ErrnoException {
    return FileLocks.tryFlock(lock, LockRange.Kind.WRITE) && !driverListens();
  }

  /** An agent of an earlier release takes no lock. */
  private boolean driverListens() {
    try (var _ = SocketChannel.open(driver)) {
      return true;
    } catch (IOException e) {
      return false;
    }
  }
}
