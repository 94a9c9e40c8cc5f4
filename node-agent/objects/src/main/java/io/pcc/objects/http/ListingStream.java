package io.pcc.objects.http;

import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.fuse.sys.ErrnoException;
import java.io.IOException;
import java.io.InputStream;
import java.util.Map;
import java.util.zip.GZIPInputStream;
import org.jspecify.annotations.Nullable;

/**
 * The body of a listing, with size limits. Remembers an I/O failure, since a parser may mistake it
 * for the end of input or for a syntax error.
 */
final class ListingStream extends InputStream {
  static final Map<String, String> ACCEPT_GZIP = Map.of("Accept-Encoding", "gzip");

  private static final long MAX_BYTES = 128 << 20;
  private static final int MAX_ENTRIES = 250_000;

  private final InputStream in;
  private long remaining = MAX_BYTES;
  private @Nullable IOException failure;

  ListingStream(Response response) throws IOException {
    in = response.headers().isEncoded() ? unzip(response) : response.body();
  }

  static void checkCount(int entries) throws ErrnoException {
    if (entries > MAX_ENTRIES) {
      throw new ErrnoException(EIO, "its listing has more than " + MAX_ENTRIES + " entries");
    }
  }

  void rethrow() throws IOException {
    if (failure != null) {
      throw failure;
    }
  }

  @Override
  public int read() throws IOException {
    byte[] one = new byte[1];
    return read(one, 0, 1) < 0 ? -1 : Byte.toUnsignedInt(one[0]);
  }

  @Override
  public int read(byte[] into, int offset, int length) throws IOException {
    try {
      int count = in.read(into, offset, length);
      remaining -= Math.max(0, count);
      if (remaining < 0) {
        throw new ErrnoException(EIO, "its listing is longer than " + (MAX_BYTES >> 20) + " MiB");
      }
      return count;
    } catch (IOException e) {
      failure = e;
      throw e;
    }
  }

  private static InputStream unzip(Response response) throws IOException {
    if (!"gzip".equalsIgnoreCase(response.headers().get("Content-Encoding"))) {
      throw new ErrnoException(EIO, "its listing is in an encoding that was not asked for");
    }
    return new GZIPInputStream(response.body(), 16 << 10);
  }
}
