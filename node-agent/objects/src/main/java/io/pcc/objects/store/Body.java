package io.pcc.objects.store;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ESTALE;

import io.pcc.fuse.sys.ErrnoException;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.time.Instant;

/** A response body: bytes of one version of an object. Not thread-safe. */
public final class Body implements AutoCloseable {
  /**
   * What the headers declare about a body.
   *
   * @param listedSize the object's size, according to the lookup
   * @param end exclusive
   * @param hasLength whether the headers declare the body's length, which the HTTP client then
   *     enforces
   * @param hasTotal whether the headers give the whole object's length, or the body is the whole
   *     object
   */
  private record Framing(
      long listedSize,
      long end,
      boolean whole,
      boolean hasLength,
      boolean hasTotal,
      String encoding) {}

  private final InputStream in;
  private final Runnable abort;
  private final Framing framing;
  private long position;
  private boolean closed;

  private Body(InputStream in, Runnable abort, long start, Framing framing) {
    this.in = in;
    this.abort = abort;
    this.position = start;
    this.framing = framing;
  }

  /**
   * Takes ownership of a 200 or 206 response, unless its headers show another version or
   * representation: not every server honours {@code If-Match}. The headers may be inconclusive: see
   * {@link #hasLength} and {@link #hasTotal}.
   *
   * @param abort closes the connection without reading the rest
   */
  public static Body validated(
      ObjectVersion version, long offset, Headers headers, InputStream in, Runnable abort)
      throws ErrnoException {
    try {
      boolean whole = headers.status() != 206;
      long declared = headers.bodyLength();
      Headers.ContentRange range =
          whole ? new Headers.ContentRange(0, version.size(), declared) : headers.range();
      boolean lengthMismatch = declared >= 0 && declared != range.end() - range.start();
      // An object that is stored compressed is served as it is stored, and its sizes agree.
      if (headers.isEncoded() && lengthMismatch) {
        throw ContentMismatchException.compressed();
      }
      if (differs(version, headers)) {
        throw staleError();
      }
      if (range.total() >= 0 && range.total() != version.size()) {
        throw ContentMismatchException.ofLength("an object of " + range.total(), version.size());
      }
      if (range.end() > version.size()) {
        throw ContentMismatchException.ofLength("more", version.size());
      }
      if (headers.gzippedLength() == version.size() && !headers.isEncoded()) {
        throw ContentMismatchException.ofLength("it unpacked", version.size());
      }
      if (range.start() > offset || range.end() <= offset || lengthMismatch) {
        throw new ErrnoException(EIO, "the server sends another range than was asked for");
      }
      boolean hasTotal = whole || range.total() >= 0;
      return new Body(
          in,
          abort,
          range.start(),
          new Framing(
              version.size(), range.end(), whole, declared >= 0, hasTotal, headers.encoding()));
    } catch (ErrnoException e) {
      abort.run();
      throw e;
    }
  }

  /** This body from {@code start} on, read from a stream that has verified the bytes. */
  public Body from(long start, InputStream checked, Runnable abort) {
    return new Body(
        checked,
        abort,
        start,
        new Framing(
            framing.listedSize,
            framing.end,
            framing.whole,
            true,
            framing.hasTotal,
            framing.encoding));
  }

  public static ErrnoException staleError() {
    return new ErrnoException(ESTALE, "it has been replaced or deleted at the origin");
  }

  /** Whether the server ignored the range, and sends the whole object. */
  public boolean isWhole() {
    return framing.whole;
  }

  /**
   * If false, only the last {@link #read} shows whether the earlier bytes were of the listed
   * representation.
   */
  public boolean hasLength() {
    return framing.hasLength;
  }

  /** If false, this is a range of an object that may be longer or shorter than its listed size. */
  public boolean hasTotal() {
    return framing.hasTotal;
  }

  /** As {@link Headers#encoding}. */
  public String encoding() {
    return framing.encoding;
  }

  /** The offset of the next byte in the object. */
  public long position() {
    return position;
  }

  public long remaining() {
    return framing.end - position;
  }

  /** Reads at least one of the {@link #remaining} bytes. */
  public int read(byte[] into, int offset, int length) throws IOException {
    int count = in.read(into, offset, (int) Math.min(length, remaining()));
    if (count < 0) {
      throw framing.hasLength
          ? new EOFException("the answer ended early")
          : ContentMismatchException.endingAt(
              position, framing.listedSize, !framing.encoding.isEmpty());
    }
    position += count;
    if (remaining() == 0 && !framing.hasLength && in.read() >= 0) {
      throw framing.encoding.isEmpty()
          ? ContentMismatchException.ofLength("more", framing.listedSize)
          : ContentMismatchException.compressed();
    }
    return count;
  }

  /** Reads this many bytes, or all that are left. */
  public byte[] readBytes(long maxBytes) throws IOException {
    byte[] chunk = new byte[Math.toIntExact(Math.min(maxBytes, remaining()))];
    for (int done = 0; done < chunk.length; ) {
      done += read(chunk, done, chunk.length - done);
    }
    return chunk;
  }

  /** The connection is reused if the body has been read in full. */
  @Override
  public void close() {
    // A second abort could close the connection while another call is using it.
    if (closed) {
      return;
    }
    closed = true;
    try {
      if (remaining() == 0 && in.read() < 0) {
        in.close();
        return;
      }
    } catch (IOException e) {
      // All the bytes that were needed have been read.
    }
    abort.run();
  }

  private static boolean differs(ObjectVersion version, Headers headers) {
    String expected = version.etag();
    String etag = headers.get("ETag");
    if (expected != null && etag != null) {
      return !ObjectVersion.unquote(expected).equals(ObjectVersion.unquote(etag));
    }
    Instant modified = headers.modified();
    return modified != null && version.modified() != null && !modified.equals(version.modified());
  }
}
