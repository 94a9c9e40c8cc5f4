package io.pcc.cachetests.rig;

import static io.pcc.fuse.sys.Errno.EEXIST;
import static io.pcc.fuse.sys.Errno.EISDIR;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.ENOTDIR;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.fuse.sys.Posix.O_APPEND;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_EXCL;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_TRUNC;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static io.pcc.fuse.sys.Posix.S_IFREG;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.fuse.AttributeChange;
import io.pcc.fuse.Entry;
import io.pcc.fuse.FileSystem;
import io.pcc.fuse.FileSystem.Dentry;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Metadata;
import io.pcc.fuse.sys.Stat;
import io.pcc.fuse.sys.Timestamp;
import io.pcc.time.Clock;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalInt;
import java.util.OptionalLong;

/**
 * One user's system calls on a mount, as the requests that the kernel would send. Paths are from
 * the mount's root.
 */
public final class Vfs {
  private static final int UMASK = 022;

  private interface PathCall<T> {
    T on(Dentry dentry, boolean retry) throws ErrnoException;
  }

  private interface InodeCall<T> {
    T on(long nodeId) throws ErrnoException;
  }

  final FileSystem fileSystem;
  final FakeKernel kernel;
  final Caller caller;
  private final Clock clock;

  Vfs(FileSystem fileSystem, FakeKernel kernel, Clock clock, Caller caller) {
    this.fileSystem = fileSystem;
    this.kernel = kernel;
    this.clock = clock;
    this.caller = caller;
  }

  public Vfs as(int uid, int gid) {
    return new Vfs(fileSystem, kernel, clock, new Caller(uid, gid, 0));
  }

  public Stat stat(String path) throws ErrnoException {
    return onInode(path, nodeId -> kernel.attributes(caller, nodeId));
  }

  public boolean exists(String path) throws ErrnoException {
    try {
      return stat(path) != null;
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return false;
      }
      throw e;
    }
  }

  public Fd open(String path, int flags) throws ErrnoException {
    return open(path, flags, () -> {});
  }

  /** The action runs between each try's lookup and its open request. */
  public Fd open(String path, int flags, Credentials.Action race) throws ErrnoException {
    return onPath(
        path,
        (dentry, retry) -> {
          long nodeId = find(dentry, retry);
          if (nodeId == 0) {
            if ((flags & O_CREAT) == 0) {
              throw new ErrnoException(ENOENT);
            }
            long askedAt = clock.nanoTime();
            FileSystem.Created created =
                fileSystem.create(caller, dentry, flags, S_IFREG | 0666, UMASK);
            return new Fd(this, added(dentry, created.entry(), askedAt), created.opened().handle());
          }
          if ((flags & O_EXCL) != 0) {
            throw new ErrnoException(EEXIST);
          }
          if (kernel.attributes(caller, nodeId).isDirectory()) {
            throw new ErrnoException(EISDIR);
          }
          race.run();
          long handle = fileSystem.open(caller, nodeId, flags & ~O_CREAT).handle();
          if ((flags & O_TRUNC) != 0) {
            kernel.invalidateAttributes(nodeId);
          }
          return new Fd(this, nodeId, handle);
        });
  }

  public byte[] read(String path) throws ErrnoException {
    try (Fd file = open(path, O_RDONLY)) {
      return file.readAll();
    }
  }

  public String readText(String path) throws ErrnoException {
    return new String(read(path), UTF_8);
  }

  /** Creates or overwrites a file, and returns the data. */
  public byte[] write(String path, byte[] data) throws ErrnoException {
    try (Fd file = open(path, O_WRONLY | O_CREAT | O_TRUNC)) {
      file.pwrite(0, data);
      return data;
    }
  }

  public void write(String path, String text) throws ErrnoException {
    write(path, text.getBytes(UTF_8));
  }

  public void append(String path, byte[] data) throws ErrnoException {
    try (Fd file = open(path, O_WRONLY | O_CREAT | O_APPEND)) {
      file.append(data);
    }
  }

  public void mkdir(String path) throws ErrnoException {
    onPath(
        path,
        (dentry, _) -> {
          long askedAt = clock.nanoTime();
          return added(dentry, fileSystem.makeDirectory(caller, dentry, 0777, UMASK), askedAt);
        });
  }

  public void link(String existing, String path) throws ErrnoException {
    onInode(
        existing,
        nodeId ->
            onPath(
                path,
                (dentry, _) -> {
                  long askedAt = clock.nanoTime();
                  return added(dentry, fileSystem.link(caller, nodeId, dentry), askedAt);
                }));
  }

  /** Unlinks a file, or removes a directory. */
  public void remove(String path) throws ErrnoException {
    onPath(
        path,
        (dentry, retry) -> {
          if (kernel.attributes(caller, kernel.lookup(caller, dentry, retry)).isDirectory()) {
            fileSystem.removeDirectory(caller, dentry);
          } else {
            fileSystem.unlink(caller, dentry);
          }
          kernel.removed(dentry);
          return kernel.invalidateAttributes(dentry.directory());
        });
  }

  public void rename(String from, String to) throws ErrnoException {
    onPath(
        from,
        (source, retry) -> {
          Dentry target = walk(to, retry);
          if (kernel.lookup(caller, source, retry) != find(target, true)) {
            fileSystem.rename(caller, source, target, 0);
            kernel.moved(source, target);
          }
          kernel.invalidateAttributes(source.directory());
          return kernel.invalidateAttributes(target.directory());
        });
  }

  public void truncate(String path, long size) throws ErrnoException {
    change(path, OptionalInt.empty(), OptionalLong.of(size), Timestamp.UNCHANGED);
  }

  public void chmod(String path, int mode) throws ErrnoException {
    change(path, OptionalInt.of(mode), OptionalLong.empty(), Timestamp.UNCHANGED);
  }

  public void setMtime(String path, Instant mtime) throws ErrnoException {
    change(path, OptionalInt.empty(), OptionalLong.empty(), Timestamp.of(mtime));
  }

  /** The sorted names in a directory, without {@code .} and {@code ..}. */
  public List<String> list(String path) throws ErrnoException {
    return onInode(
        path,
        nodeId -> {
          List<DirectoryReader.Dirent> dirents = new ArrayList<>();
          long handle = fileSystem.openDirectory(caller, nodeId);
          try {
            int before;
            do {
              before = dirents.size();
              fileSystem.readDirectory(
                  caller, handle, before == 0 ? 0 : dirents.getLast().next(), new Page(dirents));
            } while (dirents.size() > before);
          } finally {
            fileSystem.releaseDirectory(handle);
          }
          return dirents.stream()
              .map(DirectoryReader.Dirent::name)
              .filter(name -> !name.isDotOrDotDot())
              .map(BytePath::text)
              .sorted()
              .toList();
        });
  }

  /** Runs a request as a worker of the FUSE session does. */
  <T> T request(Credentials.Call<T> call) throws ErrnoException {
    return ScopedValue.where(Request.CURRENT, caller).call(call::call);
  }

  private void change(String path, OptionalInt mode, OptionalLong size, Timestamp mtime)
      throws ErrnoException {
    onInode(path, nodeId -> change(nodeId, mode, size, mtime));
  }

  boolean change(long nodeId, OptionalInt mode, OptionalLong size, Timestamp mtime)
      throws ErrnoException {
    fileSystem.setAttributes(
        caller,
        nodeId,
        new AttributeChange(
            OptionalLong.empty(),
            mode,
            Metadata.SAME_ID,
            Metadata.SAME_ID,
            size,
            Timestamp.UNCHANGED,
            mtime,
            false));
    return kernel.invalidateAttributes(nodeId);
  }

  private long added(Dentry dentry, Entry entry, long askedAt) {
    kernel.invalidateAttributes(dentry.directory());
    return kernel.add(dentry, entry, askedAt);
  }

  /** Returns 0 for a missing name. */
  private long find(Dentry dentry, boolean retry) throws ErrnoException {
    try {
      return kernel.lookup(caller, dentry, retry);
    } catch (ErrnoException e) {
      if (e.is(ENOENT)) {
        return 0;
      }
      throw e;
    }
  }

  private <T> T onInode(String path, InodeCall<T> call) throws ErrnoException {
    return path.isEmpty()
        ? request(() -> call.on(FileSystem.ROOT))
        : onPath(path, (dentry, retry) -> call.on(kernel.lookup(caller, dentry, retry)));
  }

  /** After {@code ESTALE} the kernel walks the path again, once, trusting no dentry. */
  private <T> T onPath(String path, PathCall<T> call) throws ErrnoException {
    return request(
        () -> {
          try {
            return call.on(walk(path, false), false);
          } catch (ErrnoException e) {
            if (!e.is(ESTALE)) {
              throw e;
            }
            return call.on(walk(path, true), true);
          }
        });
  }

  private Dentry walk(String path, boolean retry) throws ErrnoException {
    BytePath whole = BytePath.of(path);
    long directory = FileSystem.ROOT;
    kernel.attributes(caller, directory);
    for (BytePath name : whole.parent().names()) {
      directory = kernel.lookup(caller, new Dentry(directory, name), retry);
      if (!kernel.attributes(caller, directory).isDirectory()) {
        throw new ErrnoException(ENOTDIR);
      }
    }
    return new Dentry(directory, whole.name());
  }

  private record Page(List<DirectoryReader.Dirent> dirents) implements FileSystem.Listing {
    @Override
    public boolean wantsEntries() {
      return false;
    }

    @Override
    public boolean reserve(BytePath name) {
      return true;
    }

    @Override
    public void add(DirectoryReader.Dirent dirent, Entry entry) {
      dirents.add(dirent);
    }
  }
}
