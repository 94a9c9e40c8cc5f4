package io.pcc.objects.store;

import io.pcc.fuse.sys.ErrnoException;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A server's objects, by key: names with slashes between them. Each call is one try. An {@link
 * ErrnoException} is the server's last word, and any other failure may be worth another try.
 */
public interface Store {
  /** An entry of a directory, whose name may be none that a file can have. */
  record Listed(String name, Found found) {}

  interface Pages {
    /** Null after the last. A call that has failed can be made again. */
    @Nullable List<Listed> next() throws IOException;
  }

  /** One line that tells it from others. */
  String fingerprint();

  /** Fails unless the top directory is there, and we are let in. */
  void probe() throws IOException;

  /** Never {@link Found.Bare#FILE}. */
  Found find(String key) throws IOException;

  /** The directory's key is empty, or ends with a slash. */
  Pages list(String directory);

  /**
   * The range, which begins within the object, or what the server gives in its place.
   *
   * @param accepted the value of {@code Accept-Encoding}
   */
  Body get(String key, ObjectVersion version, long offset, long length, String accepted)
      throws IOException;

  void close();
}
