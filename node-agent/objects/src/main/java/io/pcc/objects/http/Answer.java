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
record Answer(URI url, Headers headers, InputStream body, Runnable abort) implements AutoCloseable {
  private static final int WORTH_DRAINING = 16 << 10;

  int status() {
    return headers.status();
  }

  boolean isHtml() {
    String type = String.valueOf(headers.get("Content-Type")).toLowerCase(Locale.ROOT);
    return type.startsWith("text/html") || type.startsWith("application/xhtml");
  }

  /** Maps an unexpected status to an errno. */
  ErrnoException refusal() {
    String said = "HTTP " + status();
    return switch (status()) {
      case 401, 403 -> new ErrnoException(EACCES, "access is denied (" + said + ")");
      case 404, 410 -> new ErrnoException(ENOENT, "it is not found (" + said + ")");
      default -> new ErrnoException(EIO, "the server says " + said);
    };
  }

  /** Drains a short remainder of the body, so that the connection can be reused. */
  @Override
  public void close() {
    try {
      if (headers.length() <= WORTH_DRAINING
          && body.readNBytes(WORTH_DRAINING + 1).length <= WORTH_DRAINING) {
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
