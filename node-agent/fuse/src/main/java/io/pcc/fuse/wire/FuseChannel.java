package io.pcc.fuse.wire;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENODEV;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.lang.foreign.ValueLayout.JAVA_INT;

import io.pcc.fuse.Kernel;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.sys.OpenFiles;
import java.lang.foreign.Arena;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;

/** A mounted FUSE connection that has completed its handshake. */
public final class FuseChannel implements Kernel {
  /** The type that the mount table shows. */
  public static final String TYPE = "fuse.pcc";

  static final int MAX_TRANSFER = 1 << 20;
  static final int BUFFER_BYTES = MAX_TRANSFER + 4096;

  private static final System.Logger LOG = System.getLogger(FuseChannel.class.getName());

  private static final long IOC_BACKING_OPEN = 0x4010E501L;
  private static final long IOC_BACKING_CLOSE = 0x4004E502L;
  private static final int NOTIFY_INVAL_INODE = 2;
  private static final int NOTIFY_INVAL_ENTRY = 3;
  private static final int NOTIFY_STORE = 4;
  private static final int NOTIFY_RESEND = 7;
  private static final int NOTIFY_PRUNE = 9;
  private static final long IOC_CLONE = 0x8004E500L;
  private static final BytePath DEVICE_PATH = BytePath.of("/dev/fuse");
  private static final String DEVICE = "device";
  private static final String FEATURES = "features";
  private static final int PRUNE_BATCH = 512;
  private static final int MAX_REFRESHED = 4;

  /** Forces the code path for kernels before 6.18 on any kernel, for tests. */
  private static final String NO_PRUNE_PROPERTY = "pcc.noPrune";

  private final Descriptor connection;
  private final Descriptor device;
  private final Mount mount;
  private final boolean passthrough;
  private final KeeperLink keeper;
  private final Journal journal;
  private final AtomicBoolean dropping = new AtomicBoolean();

  private FuseChannel(Descriptor device, Mount mount, long features, KeeperLink keeper)
      throws ErrnoException {
    this.connection = device;
    this.device = (features & Handshake.HAS_RESEND) != 0 ? device : cloneOf(device);
    this.mount = mount;
    this.passthrough = (features & Handshake.PASSTHROUGH) != 0;
    this.keeper = keeper;
    this.journal = new Journal(keeper.table("journal.1"));
  }

  /**
   * Takes over the connection that a previous agent served. The kernel resends the requests that
   * the agent had read and not replied to.
   */
  public static FuseChannel inherit(Mount mount, KeeperLink keeper) throws ErrnoException {
    Descriptor device = keeper.find(DEVICE);
    byte[] features = keeper.load(FEATURES);
    if (device == null || features == null) {
      throw new ErrnoException(ENODEV, "the keeper has lost the mount");
    }
    FuseChannel channel =
        new FuseChannel(
            device.closeWhenUnreachable(), mount, ByteBuffer.wrap(features).getLong(), keeper);
    channel.notify(NOTIFY_RESEND, _ -> {});
    return channel;
  }

  /**
   * For kernels that can't resend. Requests that were read from a clone fail when the clone is
   * closed, whereas those read from the keeper's fd would hang forever.
   */
  private static Descriptor cloneOf(Descriptor device) throws ErrnoException {
    Descriptor clone = Descriptor.open(DEVICE_PATH, O_RDWR).closeWhenUnreachable();
    try (Arena arena = Arena.ofConfined()) {
      clone.ioctl(IOC_CLONE, arena.allocateFrom(JAVA_INT, device.fd()));
    }
    return clone;
  }

  /**
   * Mounts for all users. Calls on the mount block until a {@link Session} serves it.
   *
   * @param point an absolute path with no symbolic link in it
   */
  public static FuseChannel mount(
      BytePath source, BytePath point, MountFlags flags, KeeperLink keeper) throws ErrnoException {
    Descriptor device = Descriptor.open(DEVICE_PATH, O_RDWR).closeWhenUnreachable();
    Mount mount = null;
    try {
      String options =
          "fd="
              + device.fd()
              + ",rootmode=40000,user_id=0,group_id=0,allow_other"
              + (flags.kernelChecksPermissions() ? ",default_permissions" : "");
      Mount.mount(
          source,
          point,
          TYPE,
          Mount.MS_NOSUID_NODEV | (flags.readOnly() ? Mount.MS_RDONLY : 0),
          options);
      mount = Mount.containing(point);
      long features = Handshake.perform(device, flags);
      keeper.store(FEATURES, ByteBuffer.allocate(Long.BYTES).putLong(features).array());
      FuseChannel channel = new FuseChannel(device, mount, features, keeper);
      keeper.keep(DEVICE, device);
      return channel;
    } catch (ErrnoException e) {
      device.close();
      if (mount != null) {
        mount.unmount(true);
      }
      throw e;
    }
  }

  public Mount mount() {
    return mount;
  }

  Descriptor device() {
    return device;
  }

  Journal journal() {
    return journal;
  }

  @Override
  public boolean supportsPassthrough() {
    return passthrough;
  }

  @Override
  public int registerBacking(Descriptor file) throws ErrnoException {
    try (Arena arena = Arena.ofConfined()) {
      return (int) device.ioctl(IOC_BACKING_OPEN, arena.allocateFrom(JAVA_INT, file.fd(), 0, 0, 0));
    }
  }

  @Override
  public void unregisterBacking(int backingId) {
    try (Arena arena = Arena.ofConfined()) {
      device.ioctl(IOC_BACKING_CLOSE, arena.allocateFrom(JAVA_INT, backingId));
    } catch (ErrnoException e) {
      LOG.log(
          System.Logger.Level.WARNING,
          "cannot close backing file " + backingId + ": " + e.getMessage());
    }
  }

  @Override
  public boolean invalidateAttributes(long nodeId) {
    return notify(NOTIFY_INVAL_INODE, out -> out.putLong(nodeId).putLong(-1).putLong(0));
  }

  @Override
  public void invalidatePages(long nodeId) {
    // The invalidation waits for reads and writes that this agent may never reply to.
    notifyThroughKeeper(NOTIFY_INVAL_INODE, out -> out.putLong(nodeId).putLong(0).putLong(0));
  }

  /**
   * For a NOTIFY_STORE of at least one byte, the kernel raises the size before it copies the data.
   * The byte is withheld, since it could overwrite newer data in the page cache.
   */
  @Override
  public void growTo(long nodeId, long size, boolean hasPageCache) {
    byte[] store =
        notification(
            NOTIFY_STORE, 1, out -> out.putLong(nodeId).putLong(size - 1).putInt(1).putInt(0));
    if (!hasPageCache || !keeper.writeWithFault(connection, store)) {
      try (Arena arena = Arena.ofConfined()) {
        device.sendWithFault(arena.allocateFrom(JAVA_BYTE, store), store.length);
      } catch (ErrnoException e) {
        logFailure(e);
      }
    }
  }

  @Override
  public boolean refreshAttributes(long inode, List<Integer> pids) {
    for (int pid : pids) {
      // Any of the fds may refer to an older inode of the same file.
      List<BytePath> paths = OpenFiles.find(pid, mount.device(), inode);
      if (paths.stream().limit(MAX_REFRESHED).filter(this::refresh).count() > 0) {
        return true;
      }
    }
    return false;
  }

  private boolean refresh(BytePath path) {
    if (!keeper.isKept()) {
      return OpenFiles.refreshOwn(path);
    }
    try (Descriptor file = Descriptor.open(path, O_PATH)) {
      return keeper.refresh(file);
    } catch (ErrnoException closed) {
      return false;
    }
  }

  @Override
  public void invalidateEntry(long directory, BytePath name) {
    notifyThroughKeeper(
        NOTIFY_INVAL_ENTRY,
        out ->
            out.putLong(directory).putInt(name.length()).putInt(0).put(name.bytes()).put((byte) 0));
  }

  private void notifyThroughKeeper(int code, Consumer<ByteBuffer> body) {

    // The keeper must not get a clone, whose requests are aborted only on its last close.
    if (!keeper.write(connection, notification(code, 0, body))) {
      notify(code, body);
    }
  }

  /** The length in the header includes {@code withheld} bytes that the message lacks. */
  private static byte[] notification(int code, int withheld, Consumer<ByteBuffer> body) {
    ByteBuffer buffer = ByteBuffer.allocate(2048).order(ByteOrder.nativeOrder());
    body.accept(buffer.putInt(0).putInt(code).putLong(0));
    return Arrays.copyOf(buffer.putInt(0, buffer.position() + withheld).array(), buffer.position());
  }

  @Override
  public void prune(List<Long> nodeIds) {
    for (int start = 0; start < nodeIds.size(); start += PRUNE_BATCH) {
      List<Long> batch = nodeIds.subList(start, Math.min(nodeIds.size(), start + PRUNE_BATCH));
      if (Boolean.getBoolean(NO_PRUNE_PROPERTY)
          || !notify(
              NOTIFY_PRUNE,
              out -> batch.forEach(out.putInt(batch.size()).putInt(0).putLong(0)::putLong))) {
        dropUnusedDentries();
        return;
      }
    }
  }

  /** On a thread of its own, since the kernel first writes back the mount's dirty pages. */
  private void dropUnusedDentries() {
    if (dropping.compareAndSet(false, true)) {
      Thread.ofPlatform()
          .daemon()
          .name("prune")
          .start(
              () -> {
                try {
                  mount.dropUnusedDentries();
                } catch (ErrnoException e) {
                  logFailure(e);
                } finally {
                  dropping.set(false);
                }
              });
    }
  }

  private boolean notify(int code, Consumer<ByteBuffer> body) {
    try (Arena arena = Arena.ofConfined()) {
      Reply message = new Reply(arena.allocate(8192));
      body.accept(message.begin());
      message.send(device, 0, code);
      return true;
    } catch (ErrnoException e) {
      logFailure(e);
      return false;
    }
  }

  private static void logFailure(ErrnoException e) {
    // These mean that the kernel has forgotten the inode or the mount, or is too old to prune.
    if (!e.is(ENOENT, ENODEV, EINVAL)) {
      LOG.log(System.Logger.Level.WARNING, "the kernel refused an invalidation: " + e.getMessage());
    }
  }
}
