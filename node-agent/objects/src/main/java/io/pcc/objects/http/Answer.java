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
 * What a server said, with its body still to be read.
 *
 * @param url where the redirects led; it may be signed, and is never shown
 * @param abort ends the connection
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

  /** The error that an unwanted status stands for. */
  ErrnoException refusal() {
    String said = "HTTP " + status();
    return switch (status()) {
      case 401, 403 -> new ErrnoException(EACCES, "access is denied (" + said + ")");
      case 404, 410 -> new ErrnoException(ENOENT, "it is not found (" + said + ")");
      default -> new ErrnoException(EIO, "the server says " + said);
    };
  }

  /** A short rest is read, so that the connection serves again. */
  @Override
  public void close() {
    try {
      if (headers.length() <= WORTH_DRAINING
          && body.readNBytes(WORTH_DRAINING + 1).length <= WORTH_DRAINING) {
        body.close();
        return;
      }
    } catch (IOException e) {
      // Nothing in it was wanted.
    }
    abort.run();
  }

  @Override
  public String toString() {
    return "HTTP " + status();
  }
}
