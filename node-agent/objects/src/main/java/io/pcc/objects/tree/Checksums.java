package io.pcc.objects.tree;

import com.dynatrace.hash4j.hashing.Hashing;
import io.pcc.objects.store.Body;
import io.pcc.objects.store.ContentMismatchException;
import io.pcc.objects.store.Retrier;
import java.io.ByteArrayInputStream;
import java.io.EOFException;
import java.io.IOException;
import java.io.InputStream;
import java.util.stream.LongStream;

/**
 * A hash of each block of one download that had the listed length. Another download, whose length
 * isn't known until its end, can be streamed to readers if it has the same blocks.
 */
final class Checksums {
  private static final int BLOCK_BYTES = 1 << 20;

  private final long[] hashes;

  private Checksums(long[] hashes) {
    this.hashes = hashes;
  }

  /** Reads a whole object to its end, and closes it. */
  static Checksums of(Body body) throws IOException {
    try (body) {
      LongStream.Builder hashes = LongStream.builder();
      while (body.remaining() > 0) {
        Retrier.throwIfCancelled();
        hashes.add(hash(body.readBytes(BLOCK_BYTES)));
      }
      return new Checksums(hashes.build().toArray());
    }
  }

  /** Takes ownership of a whole object's body, none of which has been read. */
  Body verifying(Body body) {
    return body.from(0, new VerifyingStream(body), body::close);
  }

  private static long hash(byte[] block) {
    return Hashing.xxh3_64().hashBytesToLong(block);
  }

  private final class VerifyingStream extends InputStream {
    private final Body body;
    private InputStream block = InputStream.nullInputStream();

    VerifyingStream(Body body) {
      this.body = body;
    }

    @Override
    public int read() throws IOException {
      return current().read();
    }

    @Override
    public int read(byte[] into, int offset, int length) throws IOException {
      return current().read(into, offset, length);
    }

    @Override
    public void close() {
      body.close();
    }

    private InputStream current() throws IOException {
      if (block.available() == 0 && body.remaining() > 0) {
        long expected = hashes[(int) (body.position() / BLOCK_BYTES)];
        byte[] bytes = next();
        if (hash(bytes) != expected) {
          throw new ContentMismatchException(
              "the server sends other bytes than before, as the same version");
        }
        block = new ByteArrayInputStream(bytes);
      }
      return block;
    }

    private byte[] next() throws IOException {
      try {
        return body.readBytes(BLOCK_BYTES);
      } catch (ContentMismatchException e) {
        // The object has been read in full before, so an early end is a dropped connection.
        throw e.endedAt().isPresent() ? new EOFException("the answer ended early") : e;
      }
    }
  }
}
