package io.pcc.fuse.keeper;

import static io.pcc.fuse.sys.Errno.ECONNREFUSED;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOTCONN;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.LocalSocket;
import io.pcc.fuse.sys.OpenFiles;
import java.lang.System.Logger.Level;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.locks.LockSupport;
import org.jspecify.annotations.Nullable;

/**
 * The fds that a mount's next agent needs, by key. The link retains each fd itself, so a dead
 * keeper can be replaced with no loss.
 */
public final class KeeperLink {
  private static final System.Logger LOG = System.getLogger(KeeperLink.class.getName());
  private static final long RETRY_NANOS = Duration.ofMillis(50).toNanos();

  private final String mount;
  private final boolean enabled;
  private final Map<String, Descriptor> files = new HashMap<>();
  private @Nullable Descriptor directory;
  private @Nullable LocalSocket socket;
  private boolean inherited;

  private boolean closed;
  private volatile boolean kept;

  private KeeperLink(String mount, boolean enabled) {
    this.mount = mount;
    this.enabled = enabled;
  }

  /** For a mount that ends with its agent. */
  public static KeeperLink none() {
    return new KeeperLink("", false);
  }

  /** The name distinguishes the mount from the keeper's other mounts. */
  public static KeeperLink forNewMount(String mount) {
    return new KeeperLink(mount, true);
  }

  /**
   * Receives the mount's fds from the keeper in that directory, if there is a keeper and it holds
   * any.
   */
  public static KeeperLink inherit(Descriptor directory, String mount) throws ErrnoException {
    KeeperLink link = forNewMount(mount);
    LocalSocket keeper;
    try {
      keeper = LocalSocket.connect(directory, KeeperOpcode.SOCKET);
    } catch (ErrnoException e) {
      if (e.is(ENOENT, ECONNREFUSED)) {
        return link;
      }
      throw e;
    }
    link.socket = keeper;
    try {
      KeeperOpcode.INHERIT.send(keeper, mount, null);
      for (LocalSocket.Packet packet = keeper.receive();
          KeeperOpcode.of(packet) != KeeperOpcode.DONE;
          packet = keeper.receive()) {
        Descriptor file = packet == null ? null : packet.file();
        if (packet == null || file == null) {
          throw new ErrnoException(EIO, "the keeper didn't hand over all that it holds");
        }
        link.files.put(KeeperOpcode.text(packet), file);
      }
    } catch (ErrnoException e) {
      link.close();
      throw e;
    }
    link.inherited = !link.files.isEmpty();
    if (!link.inherited) {
      link.socket = null;
      keeper.close();
    }
    return link;
  }

  /** Whether a previous agent has served the mount. */
  public synchronized boolean isInherited() {
    return inherited;
  }

  /** Whether the mount would outlive this process. */
  public boolean isKept() {
    return kept;
  }

  /** The keeper gets the fd even if this process dies next. Remote files are ignored. */
  public void keep(String key, Descriptor file) {
    if (enabled && !file.isRemote()) {
      replace(key, file.retain());
    }
  }

  public void drop(String key) {
    if (enabled) {
      replace(key, null);
    }
  }

  /** The caller closes the result. */
  public synchronized @Nullable Descriptor find(String key) {
    Descriptor file = files.get(key);
    return file == null ? null : file.retain();
  }

  public synchronized List<String> keys(String prefix) {
    return files.keySet().stream().filter(key -> key.startsWith(prefix)).toList();
  }

  /** The memfd under that key, initially empty. It is closed once it is unreachable. */
  public Descriptor table(String key) throws ErrnoException {
    Descriptor table = find(key);
    if (table == null) {
      table = Descriptor.memfd();
      keep(key, table);
    }
    return table.closeWhenUnreachable();
  }

  /** Replaces the whole value. */
  public void store(String key, byte[] value) throws ErrnoException {
    try (Descriptor file = Descriptor.memfd()) {
      file.write(value, 0);
      keep(key, file);
    }
  }

  public byte @Nullable [] load(String key) throws ErrnoException {
    try (Descriptor file = find(key)) {
      return file == null ? null : file.readAll();
    }
  }

  /**
   * Call once the mount can be served from the kept fds. From then on, any keeper that listens in
   * the directory receives them all.
   *
   * @param whenAbsent runs each time that no keeper is listening
   */
  public synchronized void watch(Descriptor keeperDirectory, Runnable whenAbsent) {
    Descriptor retained = keeperDirectory.retain();
    directory = retained;

    Thread.ofPlatform()
        .daemon()
        .name("keeper")
        .start(
            () -> {
              try (retained) {
                while (isOpen()) {
                  monitor(retained, whenAbsent);
                  LockSupport.parkNanos(RETRY_NANOS);
                }
              }
            });
  }

  /**
   * Makes the keeper write a message to a device. A write that blocks on the mount is unkillable,
   * so an agent that made the write itself could never be replaced. Returns false if the keeper
   * didn't write it.
   */
  public boolean write(Descriptor device, byte[] message) {
    return request(KeeperOpcode.WRITE, device, message);
  }

  /**
   * Like {@link #write}, using {@link Descriptor#sendWithFault}. The first release's keeper doesn't
   * support this.
   */
  public boolean writeWithFault(Descriptor device, byte[] message) {
    return request(KeeperOpcode.WRITE_WITH_FAULT, device, message);
  }

  /**
   * Makes the keeper {@link OpenFiles#refresh} a file. The first release's keeper doesn't support
   * this.
   */
  public boolean refresh(Descriptor file) {
    return request(KeeperOpcode.REFRESH, file, new byte[0]);
  }

  private boolean request(KeeperOpcode opcode, Descriptor device, byte[] message) {
    try (Descriptor keeperDirectory = kept ? directory() : null;
        LocalSocket keeper =
            keeperDirectory == null
                ? null
                : LocalSocket.connect(keeperDirectory, KeeperOpcode.SOCKET)) {
      if (keeper == null) {
        return false;
      }
      if (opcode != KeeperOpcode.WRITE) {
        KeeperOpcode.REQUEST.send(keeper);
      }
      opcode.send(keeper, message, device);
      return KeeperOpcode.of(keeper.receive()) == KeeperOpcode.DONE;
    } catch (ErrnoException e) {
      return false;
    }
  }

  /** Call when the mount has ended or is abandoned. */
  public void end() {
    synchronized (this) {
      send(KeeperOpcode.END, "", null);
    }
    close();
  }

  /** Leaves the kept fds with the keeper, for the next agent. */
  public void close() {
    List<Descriptor> toClose;
    synchronized (this) {
      closed = true;
      kept = false;
      toClose = List.copyOf(files.values());
      files.clear();
      shutdownSocket();
      // Once watch() has been called, its thread closes the socket.
      if (directory == null) {
        disconnect();
      }
    }
    toClose.forEach(Descriptor::close);
  }

  private void replace(String key, @Nullable Descriptor file) {
    Descriptor old;
    synchronized (this) {
      old = closed ? file : file == null ? files.remove(key) : files.put(key, file);
      if (!closed && (file != null || old != null)) {
        send(file == null ? KeeperOpcode.DROP : KeeperOpcode.KEEP, key, file);
      }
    }
    if (old != null) {
      old.close();
    }
  }

  /** Returns when the keeper is gone. */
  private void monitor(Descriptor keeperDirectory, Runnable whenAbsent) {
    try {
      LocalSocket keeper = register(keeperDirectory);
      while (keeper.receive() != null) {
        kept = isOpen();
      }
      if (isOpen()) {
        LOG.log(
            Level.WARNING,
            "the keeper has gone; until another comes, the mount would end with this agent");
      }
    } catch (ErrnoException e) {
      if (isOpen()) {
        whenAbsent.run();
      }
    } finally {
      kept = false;
      disconnect();
    }
  }

  private synchronized LocalSocket register(Descriptor keeperDirectory) throws ErrnoException {
    if (closed) {
      throw new ErrnoException(ENOTCONN);
    }
    LocalSocket keeper = socket;
    if (keeper == null) {
      keeper = LocalSocket.connect(keeperDirectory, KeeperOpcode.SOCKET);
      socket = keeper;
      KeeperOpcode.BEGIN.send(keeper, mount, null);
      for (Map.Entry<String, Descriptor> file : files.entrySet()) {
        KeeperOpcode.KEEP.send(keeper, file.getKey(), file.getValue());
      }
    }
    KeeperOpcode.SERVING.send(keeper);
    return keeper;
  }

  private void send(KeeperOpcode opcode, String key, @Nullable Descriptor file) {
    try {
      if (socket != null) {
        opcode.send(socket, key, file);
      }
    } catch (ErrnoException e) {
      shutdownSocket(); // so that the next connection starts by sending everything
    }
  }

  private void shutdownSocket() {
    try {
      if (socket != null) {
        socket.shutdown();
      }
    } catch (ErrnoException e) {
      // The keeper closed the connection first.
    }
  }

  private synchronized void disconnect() {
    if (socket != null) {
      socket.close();
      socket = null;
    }
  }

  private synchronized boolean isOpen() {
    return !closed;
  }

  private synchronized @Nullable Descriptor directory() {
    return closed || directory == null ? null : directory.retain();
  }
}
