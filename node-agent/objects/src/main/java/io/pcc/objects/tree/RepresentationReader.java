package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ESTALE;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.store.Body;
import io.pcc.objects.store.ContentMismatchException;
import io.pcc.objects.store.Headers;
import io.pcc.objects.store.OriginWarnings;
import io.pcc.objects.store.RetryableException;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.SequencedSet;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * Gets ranges of the representation whose size was listed. A server may have several
 * representations of one version, such as gzip and decompressed, and need not declare a body's
 * length. No byte is returned until its representation is known to have the listed length.
 */
final class RepresentationReader {
  private static final int MAX_VERSIONS = 1 << 12;

  /**
   * A body of no declared length is buffered in memory up to this size, or the requested length.
   */
  private static final int MAX_BUFFERED_BYTES = 4 << 20;

  /** What the responses for one version have shown. */
  private static final class VersionState {
    private static final int MAX_EARLY_ENDS = 64;

    private final SequencedSet<Long> earlyEnds = new LinkedHashSet<>();
    private volatile @Nullable String encoding;
    private volatile @Nullable Checksums checksums;
    private volatile boolean sizeVerified;
    private volatile @Nullable Long staleAt;

    synchronized boolean matchesEncoding(Body body) {
      if (encoding == null) {
        encoding = body.encoding();
      }
      return body.encoding().equals(encoding);
    }

    synchronized boolean hasEndedBefore(long position) {
      if (earlyEnds.size() > MAX_EARLY_ENDS) {
        earlyEnds.removeFirst();
      }
      return !earlyEnds.add(position);
    }
  }

  private final RetryingStore retryingStore;

  /** Most recently used last. Guarded by this. */
  private final LinkedHashMap<UUID, VersionState> versions = new LinkedHashMap<>(16, 0.75f, true);

  RepresentationReader(RetryingStore retryingStore) {
    this.retryingStore = retryingStore;
  }

  /** As {@link io.pcc.objects.store.ObjectStore#get}. */
  Body get(ObjectFile file, long offset, long length) throws IOException {
    VersionState state = stateOf(file);
    String acceptEncoding = Headers.GZIP.equals(state.encoding) ? Headers.GZIP : Headers.IDENTITY;
    try {
      return new RangeRequest(file, state, acceptEncoding).getVerified(offset, length);
    } catch (ContentMismatchException mismatch) {
      if (mismatch.is(EIO) || acceptEncoding.equals(Headers.GZIP)) {
        throw mismatch;
      }
      // Only as a fallback, since many servers would compress an object that they store
      // uncompressed.
      try {
        return new RangeRequest(file, state, Headers.GZIP).getVerified(offset, length);
      } catch (ErrnoException e) {
        throw e.is(EIO, ESTALE) ? mismatch : e;
      }
    }
  }

  /**
   * Call when the server reports that this version is gone. Warns if the server reported that
   * before, and has listed the version since.
   */
  void onStale(ObjectFile file) {
    VersionState state = stateOf(file);
    Long before = state.staleAt;
    if (before == null) {
      state.staleAt = System.nanoTime();
    } else if (file.validatedAt() - before > 0) {
      retryingStore
          .warnings()
          .add(
              OriginWarnings.Kind.MISMATCHED,
              file.key(),
              "the server lists a version that it doesn't send: its ETag or time is another in reads");
    }
  }

  private synchronized VersionState stateOf(ObjectFile file) {
    VersionState state = versions.computeIfAbsent(file.identity(), _ -> new VersionState());
    if (versions.size() > MAX_VERSIONS) {
      versions.pollFirstEntry();
    }
    return state;
  }

  /** The requests for one range, with one {@code Accept-Encoding}. */
  private final class RangeRequest {
    private final ObjectFile file;
    private final VersionState state;
    private final String acceptEncoding;

    RangeRequest(ObjectFile file, VersionState state, String acceptEncoding) {
      this.file = file;
      this.state = state;
      this.acceptEncoding = acceptEncoding;
    }

    Body getVerified(long offset, long length) throws IOException {
      Body body = getWithKnownLength(offset, length);
      try {
        if (!body.hasTotal() && !state.sizeVerified) {
          // Release the connection first, or many readers could each hold one while waiting for a
          // second.
          body.close();
          verifySize();
          body = getWithKnownLength(offset, length);
        }
        if (!state.matchesEncoding(body)) {
          throw new ContentMismatchException("the server sends it in another encoding than before");
        }
        return body;
      } catch (IOException e) {
        body.close();
        throw e;
      }
    }

    /** Requests the last byte and the one after it. Only the first may be returned. */
    private void verifySize() throws IOException {
      long size = file.version().size();
      try {
        getWithKnownLength(size - 1, 2).close();
      } catch (ErrnoException e) {
        throw e.is(ESTALE) && !(e instanceof ContentMismatchException)
            ? ContentMismatchException.ofLength("less", size)
            : e;
      }
      state.sizeVerified = true;
    }

    /** A body that has the length that its headers declare or imply. */
    private Body getWithKnownLength(long offset, long length) throws IOException {
      Body body =
          retryingStore.delegate().get(file.key(), file.version(), offset, length, acceptEncoding);
      if (body.hasLength()) {
        return body;
      }
      try {
        if (body.remaining() <= Math.max(length, MAX_BUFFERED_BYTES)) {
          return buffered(body);
        }
        if (!body.isWhole()) {
          body.close();
          throw new ErrnoException(EIO, "the server sends another range than was asked for");
        }
        Checksums checksums = state.checksums;
        if (checksums != null) {
          return checksums.verifying(body);
        }
        state.checksums = Checksums.of(body);
      } catch (ContentMismatchException e) {
        // A connection seldom drops twice at the same offset.
        if (e.endedAt().isPresent() && !state.hasEndedBefore(e.endedAt().getAsLong())) {
          throw new RetryableException(String.valueOf(e.getMessage()), Duration.ZERO);
        }
        throw e;
      }
      return getWithKnownLength(offset, length);
    }

    private static Body buffered(Body body) throws IOException {
      try (body) {
        long start = body.position();
        return body.from(
            start, new ByteArrayInputStream(body.readBytes(body.remaining())), () -> {});
      }
    }
  }
}
