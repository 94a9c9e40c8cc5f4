package io.pcc.daemon.host;

import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_WRONLY;

import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.FileLocks;
import io.pcc.fuse.sys.LockRange;
import java.io.IOException;
import java.net.UnixDomainSocketAddress;
import java.nio.channels.SocketChannel;

/**
 * The flock that makes a process the node's active agent, held until it exits. An upgrade starts
 * the new agent while the old one still runs.
 */
public final class AgentLock {
  private final Descriptor lockFile;
  private final UnixDomainSocketAddress csiSocket;

  public AgentLock(NodePaths paths) throws ErrnoException {
    BytePath path = paths.agentLock();
    Directories.make(path.parent());
    try (Descriptor directory = Descriptor.open(path.parent(), O_PATH)) {
      lockFile = DirectoryOps.open(directory, path.name(), O_CREAT | O_WRONLY);
    }
    csiSocket = UnixDomainSocketAddress.of(paths.csiSocket().text());
  }

  /** False while another agent runs. */
  public boolean tryLock() throws ErrnoException {
    return FileLocks.tryFlock(lockFile, LockRange.Kind.WRITE) && !driverListens();
  }

  /** An agent of an earlier release takes no lock. */
  private boolean driverListens() {
    try (var _ = SocketChannel.open(csiSocket)) {
      return true;
    } catch (IOException e) {
      return false;
    }
  }
}
