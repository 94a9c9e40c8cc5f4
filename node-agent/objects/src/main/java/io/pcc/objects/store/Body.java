package io.pcc.objects.store;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ESTALE;

import io.pcc.fuse.sys.ErrnoException;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.time.Instant;

/** Bytes of one version of an object, on their way from the server. For one thread at once. */
public final class Body implements AutoCloseable {
  private final InputStream in;
  private final Runnable abort;
  private final long end;
  private final boolean whole;
  private long position;

  private Body(InputStream in, Runnable abort, long start, long end, boolean whole) {
    this.in = in;
    this.abort = abort;
    this.position = start;
    this.end = end;
    this.whole = whole;
  }

  /**
   * Takes over an answer of status 200 or 206, unless it is of another version: not every server
   * heeds {@code If-Match}.
   *
   * @param abort ends the connection without reading the rest
   */
  public static Body guarded(
      ObjectVersion version, long offset, Headers headers, InputStream in, Runnable abort)
      throws ErrnoException {
    try {
      boolean whole = headers.status() != 206;
      Headers.ContentRange range =
          whole ? new Headers.ContentRange(0, version.size(), headers.length()) : headers.range();
      long length = range.end() - range.start();
      // An object that is stored compressed is served as it is stored, and its sizes agree.
      if (headers.isEncoded() && headers.length() != length) {
        throw new ErrnoException(EIO, "the server compresses it, though asked not to");
      }
      if ((range.total() >= 0 && range.total() != version.size()) || differs(version, headers)) {
        throw replaced();
      }
      if (range.start() > offset
          || range.end() <= offset
          || range.end() > version.size()
          || (headers.length() >= 0 && headers.length() != length)) {
        throw new ErrnoException(EIO, "the server sends another range than was asked for");
      }
      return new Body(in, abort, range.start(), range.end(), whole);
    } catch (ErrnoException e) {
      abort.run();
      throw e;
    }
  }

  public static ErrnoException replaced() {
    return new ErrnoException(ESTALE, "it has been replaced or deleted at the origin");
  }

  /** Whether the server ignored the range, and sends all of the object. */
  public boolean isWhole() {
    return whole;
  }

  /** Where in the object the next byte is. */
  public long position() {
    return position;
  }

  public long left() {
    return end - position;
  }

  /** Reads at least one of the bytes that are {@link #left}. */
  public int read(byte[] into, int offset, int length) throws IOException {
    int count = in.read(into, offset, (int) Math.min(length, left()));
    if (count < 0) {
      throw new EOFException("the answer ended early");
    }
    position += count;
    return count;
  }

  /** The connection serves again if all has been read. */
  @Override
  public void close() {
    try {
      if (left() == 0 && in.read() < 0) {
        in.close();
        return;
      }
    } catch (IOException e) {
      // We have all that we wanted of it.
    }
    abort.run();
  }

  private static boolean differs(ObjectVersion version, Headers headers) {
    String expected = version.etag();
    String etag = headers.get("ETag");
    if (expected != null && etag != null) {
      return !ObjectVersion.bare(expected).equals(ObjectVersion.bare(etag));
    }
    Instant modified = headers.modified();
    return modified != null && version.modified() != null && !modified.equals(version.modified());
  }
}
