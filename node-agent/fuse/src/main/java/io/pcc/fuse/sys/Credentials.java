package io.pcc.fuse.sys;

import static io.pcc.fuse.sys.Errno.EPERM;
import static java.lang.foreign.ValueLayout.JAVA_INT;

import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The identity for file system calls. A thread can assume a user's without affecting other threads.
 */
public record Credentials(int uid, int gid, List<Integer> groups) {
  public static final Credentials ROOT = new Credentials(0, 0, List.of());

  private static final int CLONE_FS = 0x200;
  private static final ThreadLocal<Boolean> HAS_OWN_UMASK = ThreadLocal.withInitial(() -> false);
  private static final ThreadLocal<@Nullable Credentials> ASSUMED = new ThreadLocal<>();

  /** System calls that return a result. */
  public interface Call<T> {
    T call() throws ErrnoException;
  }

  /** System calls that return no result. */
  public interface Action {
    void run() throws ErrnoException;
  }

  /** Sets the umask of the calling thread alone. */
  public static void setUmask(int umask) throws ErrnoException {
    if (!HAS_OWN_UMASK.get()) {
      Syscall.UNSHARE.call(CLONE_FS);
      HAS_OWN_UMASK.set(true);
    }
    Syscall.UMASK.call(umask);
  }

  /**
   * Makes the calls as this user. They must start no thread, which would inherit the identity, and
   * must not nest.
   */
  public <T> T call(Call<T> calls) throws ErrnoException {
    if (equals(ROOT)) {
      return calls.call();
    }
    try {
      ASSUMED.set(this);
      assume();
      return calls.call();
    } finally {
      ASSUMED.set(null);
      ROOT.assume();
    }
  }

  /**
   * Suspends the user identity of an enclosing {@link #call}. A remote origin's client starts
   * threads, loads classes and reads keys, and must do none of that as a user.
   */
  static <T> T asAgent(Call<T> calls) throws ErrnoException {
    Credentials user = ASSUMED.get();
    if (user == null) {
      return calls.call();
    }
    try {
      ASSUMED.set(null);
      ROOT.assume();
      return calls.call();
    } finally {
      ASSUMED.set(user);
      user.assume();
    }
  }

  public void run(Action calls) throws ErrnoException {
    call(
        () -> {
          calls.run();
          return this;
        });
  }

  /**
   * Like {@link #call}, for data writes. Even root is subject to quotas, as far as the file system
   * enforces them on root's own ID.
   */
  public <T> T write(Call<T> calls) throws ErrnoException {
    if (uid != 0) {
      return call(calls);
    }
    return call(
        () -> {
          Capabilities.limitTo(Capabilities.FILE_SYSTEM);
          try {
            return calls.call();
          } finally {
            Capabilities.limitTo(Capabilities.ALL);
          }
        });
  }

  public void runWrite(Action calls) throws ErrnoException {
    write(
        () -> {
          calls.run();
          return this;
        });
  }

  /**
   * Uses the raw system calls, which affect one thread; libc's wrappers would affect all threads.
   */
  private void assume() throws ErrnoException {
    if (equals(ROOT)) {
      Capabilities.limitTo(Capabilities.ALL);
    }
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment list = arena.allocate(JAVA_INT, groups.size());
      for (int i = 0; i < groups.size(); i++) {
        list.setAtIndex(JAVA_INT, i, groups.get(i));
      }
      Syscall.SETGROUPS.call(groups.size(), list.address());
    }
    Syscall.SETFSGID.call(Integer.toUnsignedLong(gid));
    Syscall.SETFSUID.call(Integer.toUnsignedLong(uid));
    // setfsuid reports no failure, only the current fsuid; continuing as root would be a security
    // hole.
    if ((int) Syscall.SETFSUID.call(Integer.toUnsignedLong(uid)) != uid) {
      throw new ErrnoException(EPERM);
    }
    // setfsuid leaves CAP_SYS_RESOURCE, which overrides quotas and reserved blocks.
    if (uid != 0) {
      Capabilities.limitTo(Capabilities.NONE);
    }
  }
}
