package io.pcc.objects.store;

import io.pcc.fuse.sys.ErrnoException;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A server's objects, by key: slash-separated names. Each call is one attempt. An {@link
 * ErrnoException} is final, and any other failure may be retried.
 */
public interface ObjectStore {
  /** A directory entry, whose name may be invalid as a file name. */
  record ListEntry(String name, LookupResult result) {}

  interface Paginator {
    /** Null after the last page. A failed call can be retried. */
    @Nullable List<ListEntry> next() throws IOException;
  }

  /** One line that distinguishes this store from others. */
  String fingerprint();

  /** Fails unless the root directory exists and is accessible. */
  void probe() throws IOException;

  /** Never {@link LookupResult.Kind#FILE}. */
  LookupResult find(String key) throws IOException;

  /** The directory's key is empty, or ends with a slash. */
  Paginator list(String directory);

  /**
   * Gets a range that begins within the object, or whatever the server sends in its place.
   *
   * @param acceptEncoding the value of {@code Accept-Encoding}
   */
  Body get(String key, ObjectVersion version, long offset, long length, String acceptEncoding)
      throws IOException;

  void close();
}
