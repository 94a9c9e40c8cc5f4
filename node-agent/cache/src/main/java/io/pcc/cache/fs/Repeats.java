package io.pcc.cache.fs;

import static java.lang.foreign.ValueLayout.JAVA_BYTE;
import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.pcc.cache.store.Blocks;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.util.List;

/**
 * Makes a change once, though the kernel sends its request again to the next agent. A note is left
 * just before the system call, so a request with none has changed nothing, and one with a note may
 * have.
 */
final class Repeats {
  /** Reads a file as {@code pread} does. */
  interface Reader {
    int read(long offset, MemorySegment into) throws ErrnoException;
  }

  /** The note of a change that needs no other fact. */
  private static final long BEGUN = 1;

  /** How far past the end that the kernel knew an append is looked for. */
  private static final int SEARCHED_BYTES = 16 << 20;

  private Repeats() {}

  /** The note that an earlier agent left on this thread's request; empty if none. */
  static List<Long> earlier() {
    return Request.CURRENT.isBound() ? Request.CURRENT.get().earlierNote() : List.of();
  }

  static boolean wasBegun() {
    return !earlier().isEmpty();
  }

  static <T> T noting(Credentials.Call<T> change) throws ErrnoException {
    return noting(change, new long[] {BEGUN});
  }

  /** The facts tell the next agent whether the change was made. */
  static void noting(long[] facts, Credentials.Action change) throws ErrnoException {
    noting(
        () -> {
          change.run();
          return facts;
        },
        facts);
  }

  /** For a change that fails with {@code ifMade} when it is made again. */
  static void once(int ifMade, Credentials.Action change) throws ErrnoException {
    noting(
        new long[] {BEGUN},
        () -> {
          try {
            change.run();
          } catch (ErrnoException e) {
            if (!e.is(ifMade) || !wasBegun()) {
              throw e;
            }
          }
        });
  }

  /**
   * How many bytes of an append the file has already. Other nodes may have appended before it and
   * after it, and a write that is killed may stop part of the way.
   *
   * @param offset where the kernel took the file to end
   */
  static int appended(Reader file, long offset, MemorySegment data) throws ErrnoException {
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment tail = arena.allocate(SEARCHED_BYTES);
      int length = 0;
      for (int count = Blocks.SIZE;
          count == Blocks.SIZE && length < SEARCHED_BYTES;
          length += count) {
        count = file.read(offset + length, tail.asSlice(length, Blocks.SIZE));
      }
      String found = new String(tail.asSlice(0, length).toArray(JAVA_BYTE), ISO_8859_1);
      String wanted = new String(data.toArray(JAVA_BYTE), ISO_8859_1);
      return wanted.startsWith(found) ? length : found.contains(wanted) ? wanted.length() : 0;
    }
  }

  private static <T> T noting(Credentials.Call<T> change, long[] facts) throws ErrnoException {
    if (!Request.CURRENT.isBound()) {
      return change.call();
    }
    Request request = Request.CURRENT.get();
    request.note(facts);
    try {
      return change.call();
    } catch (ErrnoException e) {
      request.note();
      throw e;
    }
  }
}
