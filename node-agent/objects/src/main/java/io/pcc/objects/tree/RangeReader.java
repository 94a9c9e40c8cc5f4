package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.ESTALE;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.store.Body;
import io.pcc.objects.store.OtherForm;
import java.io.IOException;
import java.lang.foreign.MemorySegment;

/** Reads ranges of objects. An interrupted range resumes where it stopped. */
final class RangeReader {
  /** The most that one socket read returns. */
  private static final int CHUNK_BYTES = 128 << 10;

  private final Server server;
  private final Names names;
  private final Forms forms;
  private final Downloads downloads = new Downloads();

  /** Whether the server honoured the last range request. Until it has honoured one, an object's readers are serialized, or each would start a download of the whole object. */
  private volatile boolean served;

  RangeReader(Server server, Names names) {
    this.server = server;
    this.names = names;
    this.forms = new Forms(server);
  }

  /** The range lies within the object. */
  void read(ObjectFile file, MemorySegment into, long offset) throws ErrnoException {
    try {
      for (long done = 0; done < into.byteSize(); ) {
        MemorySegment rest = into.asSlice(done);
        long at = offset + done;
        done += server.call(file.key(), () -> readSome(file, rest, at));
      }
    } catch (ErrnoException e) {
      if (e.is(ESTALE)) {
        names.forget(file.key(), file.version());
        if (!(e instanceof OtherForm)) {
          forms.refused(file);
        }
      }
      throw e;
    }
  }

  void closeIdle() {
    downloads.closeIdle();
  }

  private long readSome(ObjectFile file, MemorySegment into, long offset) throws IOException {
    Body body = null;
    if (!served || downloads.areOf(file)) {
      try (Downloads.Turn turn = downloads.await(file)) {
        Download download = turn.reaching(offset);
        // An earlier lock holder may have found that ranges are supported after all.
        if (download == null && (!served || turn.hasDownloads())) {
          body = get(file, offset, into.byteSize());
          download = isDownload(body, offset, into) ? turn.begin(body) : null;
        }
        if (download != null) {
          return turn.read(download, into, offset);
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
    Downloads.Turn mine;
    try {
      mine = downloads.await(file);
    } catch (ErrnoException e) {
      body.close();
      throw e;
    }
    try (Downloads.Turn turn = mine) {
      Download earlier = turn.reaching(offset);
      if (earlier != null) {
        body.close();
      }
      return turn.read(earlier != null ? earlier : turn.begin(body), into, offset);
    }
  }

  private Body get(ObjectFile file, long offset, long length) throws IOException {
    long askedAt = System.nanoTime();
    Body body = forms.get(file, offset, length);
    names.confirm(file.key(), file.version(), askedAt);
    if (length < file.version().size()) {
      served = !body.isWhole();
    }
    return body;
  }

  /** Whether the server sends more than was requested. */
  private static boolean isDownload(Body body, long offset, MemorySegment into) {
    return body.position() < offset || body.left() > into.byteSize();
  }

  private static long drain(Body body, MemorySegment into, long offset) throws IOException {
    try (body) {
      byte[] chunk = new byte[(int) Math.min(CHUNK_BYTES, body.left())];
      while (body.left() > 0) {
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
