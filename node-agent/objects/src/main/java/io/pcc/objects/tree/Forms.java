package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ESTALE;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.store.Body;
import io.pcc.objects.store.Headers;
import io.pcc.objects.store.Notices;
import io.pcc.objects.store.OtherForm;
import io.pcc.objects.store.TryAgain;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.SequencedSet;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Gets ranges of the representation whose size was listed. A server may have several representations of one version, such as gzip and decompressed, and need not declare a body's length. No byte is returned until its representation is known to have the listed length. */
final class Forms {
  private static final int REMEMBERED = 1 << 12;

  /** A body of no declared length is buffered in memory up to this size, or the requested length. */
  private static final int BUFFERED_BYTES = 4 << 20;

  /** What the responses for one version have shown. */
  private static final class Known {
    private static final int EARLY_ENDS = 64;

    private final SequencedSet<Long> earlyEnds = new LinkedHashSet<>();
    private volatile @Nullable String encoding;
    private volatile @Nullable Checksums checksums;
    private volatile boolean endsAsListed;
    private volatile @Nullable Long refusedAt;

    synchronized boolean isOfOneEncodingWith(Body body) {
      if (encoding == null) {
        encoding = body.encoding();
      }
      return body.encoding().equals(encoding);
    }

    synchronized boolean hasEndedBefore(long position) {
      if (earlyEnds.size() > EARLY_ENDS) {
        earlyEnds.removeFirst();
      }
      return !earlyEnds.add(position);
    }
  }

  private final Server server;

  /** Most recently used last. Guarded by this. */
  private final LinkedHashMap<UUID, Known> versions = new LinkedHashMap<>(16, 0.75f, true);

  Forms(Server server) {
    this.server = server;
  }

  /** As {@link io.pcc.objects.store.Store#get}. */
  Body get(ObjectFile file, long offset, long length) throws IOException {
    Known known = knownOf(file);
    String accepted = Headers.GZIP.equals(known.encoding) ? Headers.GZIP : Headers.IDENTITY;
    try {
      return new Fetch(file, known, accepted).listed(offset, length);
    } catch (OtherForm other) {
      if (other.is(EIO) || accepted.equals(Headers.GZIP)) {
        throw other;
      }
      // Only as a fallback, since many servers would compress an object that they store uncompressed.
      try {
        return new Fetch(file, known, Headers.GZIP).listed(offset, length);
      } catch (ErrnoException e) {
        throw e.is(EIO, ESTALE) ? other : e;
      }
    }
  }

  /** Call when the server reports that this version is gone. Warns if the server reported that before, and has listed the version since. */
  void refused(ObjectFile file) {
    Known known = knownOf(file);
    Long before = known.refusedAt;
    if (before == null) {
      known.refusedAt = System.nanoTime();
    } else if (file.seenAt() - before > 0) {
      server
          .notices()
          .note(
              Notices.Kind.MISMATCHED,
              file.key(),
              "the server lists a version that it doesn't send: its ETag or time is another in reads");
    }
  }

  private synchronized Known knownOf(ObjectFile file) {
    Known known = versions.computeIfAbsent(file.identity(), _ -> new Known());
    if (versions.size() > REMEMBERED) {
      versions.pollFirstEntry();
    }
    return known;
  }

  /** The requests for one range, with one {@code Accept-Encoding}. */
  private final class Fetch {
    private final ObjectFile file;
    private final Known known;
    private final String accepted;

    Fetch(ObjectFile file, Known known, String accepted) {
      this.file = file;
      this.known = known;
      this.accepted = accepted;
    }

    Body listed(long offset, long length) throws IOException {
      Body body = counted(offset, length);
      try {
        if (!body.tellsTotal() && !known.endsAsListed) {
          // Release the connection first, or many readers could each hold one while waiting for a second.
          body.close();
          findEnd();
          body = counted(offset, length);
        }
        if (!known.isOfOneEncodingWith(body)) {
          throw new OtherForm("the server sends it in another encoding than before");
        }
        return body;
      } catch (IOException e) {
        body.close();
        throw e;
      }
    }

    /** Requests the last byte and the one after it. Only the first may be returned. */
    private void findEnd() throws IOException {
      long size = file.version().size();
      try {
        counted(size - 1, 2).close();
      } catch (ErrnoException e) {
        throw e.is(ESTALE) && !(e instanceof OtherForm) ? OtherForm.ofLength("less", size) : e;
      }
      known.endsAsListed = true;
    }

    /** A body that has the length that its headers declare or imply. */
    private Body counted(long offset, long length) throws IOException {
      Body body = server.store().get(file.key(), file.version(), offset, length, accepted);
      if (body.isSized()) {
        return body;
      }
      try {
        if (body.left() <= Math.max(length, BUFFERED_BYTES)) {
          return buffered(body);
        }
        if (!body.isWhole()) {
          body.close();
          throw new ErrnoException(EIO, "the server sends another range than was asked for");
        }
        Checksums checksums = known.checksums;
        if (checksums != null) {
          return checksums.verifying(body);
        }
        known.checksums = Checksums.of(body);
      } catch (OtherForm e) {
        // A connection seldom drops twice at the same offset.
        if (e.endedAt().isPresent() && !known.hasEndedBefore(e.endedAt().getAsLong())) {
          throw new TryAgain(String.valueOf(e.getMessage()), Duration.ZERO);
        }
        throw e;
      }
      return counted(offset, length);
    }

    private static Body buffered(Body body) throws IOException {
      try (body) {
        long start = body.position();
        return body.from(start, new ByteArrayInputStream(body.take(body.left())), () -> {});
      }
    }
  }
}
