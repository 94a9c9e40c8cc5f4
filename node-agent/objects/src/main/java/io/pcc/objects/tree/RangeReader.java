package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.store.Body;
import io.pcc.objects.store.ContentMismatchException;
import java.io.IOException;
import java.lang.foreign.MemorySegment;

/** Reads ranges of objects. An interrupted range resumes where it stopped. */
final class RangeReader {
  /** The most that one socket read returns. */
  private static final int CHUNK_BYTES = 128 << 10;

  private final RetryingStore retryingStore;
  private final LookupCache lookupCache;
  private final RepresentationReader representationReader;
  private final DownloadPool downloadPool = new DownloadPool();

  /**
   * Whether the server honoured the last range request. Until it has honoured one, an object's
   * readers are serialized, or each would start a download of the whole object.
   */
  private volatile boolean rangesSupported;

  RangeReader(RetryingStore retryingStore, LookupCache lookupCache) {
    this.retryingStore = retryingStore;
    this.lookupCache = lookupCache;
    this.representationReader = new RepresentationReader(retryingStore);
  }

  /** The range lies within the object. */
  void read(ObjectFile file, MemorySegment into, long offset) throws ErrnoException {
    try {
      for (long done = 0; done < into.byteSize(); ) {
        MemorySegment rest = into.asSlice(done);
        long at = offset + done;
        done += retryingStore.call(file.key(), () -> readSome(file, rest, at));
      }
    } catch (ErrnoException e) {
      if (e.is(ESTALE)) {
        lookupCache.invalidate(file.key(), file.version());
        if (!(e instanceof ContentMismatchException)) {
          representationReader.onStale(file);
        }
      }
      throw e;
    }
  }

  void closeIdle() {
    downloadPool.closeIdle();
  }

  private long readSome(ObjectFile file, MemorySegment into, long offset) throws IOException {
    Body body = null;
    if (!rangesSupported || downloadPool.contains(file)) {
      try (DownloadPool.ObjectDownloads locked = downloadPool.acquire(file)) {
        Download download = locked.nearest(offset);
        // An earlier lock holder may have found that ranges are supported after all.
        if (download == null && (!rangesSupported || locked.hasDownloads())) {
          body = get(file, offset, into.byteSize());
          download = isDownload(body, offset, into) ? locked.begin(body) : null;
        }
        if (download != null) {
          return locked.read(download, into, offset);
        }
      }
    }
    if (body == null) {
      body = get(file, offset, into.byteSize());
    }
    return isDownload(body, offset, into)
        ? join(file, body, into, offset)
        : drain(body, into, offset);
  }

  /** Handles an unexpected full download. The object's other readers may each have got one too. */
  private long join(ObjectFile file, Body body, MemorySegment into, long offset)
      throws IOException {
    DownloadPool.ObjectDownloads acquired;
    try {
      acquired = downloadPool.acquire(file);
    } catch (ErrnoException e) {
      body.close();
      throw e;
    }
    try (DownloadPool.ObjectDownloads locked = acquired) {
      Download earlier = locked.nearest(offset);
      if (earlier != null) {
        body.close();
      }
      return locked.read(earlier != null ? earlier : locked.begin(body), into, offset);
    }
  }

  private Body get(ObjectFile file, long offset, long length) throws IOException {
    long requestedAt = System.nanoTime();
    Body body = representationReader.get(file, offset, length);
    lookupCache.confirm(file.key(), file.version(), requestedAt);
    if (length < file.version().size()) {
      rangesSupported = !body.isWhole();
    }
    return body;
  }

  /** Whether the server sends more than was requested. */
  private static boolean isDownload(Body body, long offset, MemorySegment into) {
    return body.position() < offset || body.remaining() > into.byteSize();
  }

  private static long drain(Body body, MemorySegment into, long offset) throws IOException {
    try (body) {
      byte[] chunk = new byte[(int) Math.min(CHUNK_BYTES, body.remaining())];
      while (body.remaining() > 0) {
        long at = body.position() - offset;
        MemorySegment.copy(chunk, 0, into, JAVA_BYTE, at, body.read(chunk, 0, chunk.length));
      }
    } catch (IOException e) {
      if (body.position() == offset) {
        throw e;
      }
    }
    return body.position() - offset;
  }
}
