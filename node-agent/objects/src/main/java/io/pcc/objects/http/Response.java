package io.pcc.objects.http;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOENT;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.store.Headers;
import java.io.IOException;
import java.io.InputStream;
import java.net.URI;
import java.util.Locale;

/**
 * An HTTP response, with its body still unread.
 *
 * @param url the URL after redirects; it may be signed, and is never shown
 * @param abort closes the connection
 */
record Response(URI url, Headers headers, InputStream body, Runnable abort)
    implements AutoCloseable {
  private static final int MAX_DRAIN_BYTES = 16 << 10;

  int status() {
    return headers.status();
  }

  boolean isHtml() {
    String type = String.valueOf(headers.get("Content-Type")).toLowerCase(Locale.ROOT);
    return type.startsWith("text/html") || type.startsWith("application/xhtml");
  }

  /** Maps an unexpected status to an errno. */
  ErrnoException toException() {
    String statusText = "HTTP " + status();
    return switch (status()) {
      case 401, 403 -> new ErrnoException(EACCES, "access is denied (" + statusText + ")");
      case 404, 410 -> new ErrnoException(ENOENT, "it is not found (" + statusText + ")");
      default -> new ErrnoException(EIO, "the server says " + statusText);
    };
  }

  /** Drains a short remainder of the body, so that the connection can be reused. */
  @Override
  public void close() {
    try {
      if (headers.length() <= MAX_DRAIN_BYTES
          && body.readNBytes(MAX_DRAIN_BYTES + 1).length <= MAX_DRAIN_BYTES) {
        body.close();
        return;
      }
    } catch (IOException e) {
      // The body was not needed.
    }
    abort.run();
  }

  @Override
  public String toString() {
    return "HTTP " + status();
  }
}
