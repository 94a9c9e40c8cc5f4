package io.pcc.fuse.sys;

/**
 * A lock on the bytes from {@code start} to {@code end} inclusive, and the process that holds it.
 */
public record LockRange(Kind kind, long start, long end, int pid) {
  /** In the order of {@code F_RDLCK}, {@code F_WRLCK} and {@code F_UNLCK}. */
  public enum Kind {
    READ(0),
    WRITE(1),
    UNLOCK(2);

    private final int code;

    Kind(int code) {
      this.code = code;
    }

    public static Kind of(int code) {
      return code == READ.code ? READ : code == WRITE.code ? WRITE : UNLOCK;
    }

    public int code() {
      return code;
    }
  }

  public static final LockRange UNLOCK_ALL = new LockRange(Kind.UNLOCK, 0, Long.MAX_VALUE, 0);

  public boolean overlaps(LockRange other) {
    return start <= other.end && other.start <= end;
  }

  public boolean contains(LockRange other) {
    return start <= other.start && other.end <= end;
  }
}
