package io.pcc.objects.store;

import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.fuse.sys.ErrnoException;
import java.time.Duration;
import java.time.Instant;
import java.util.Locale;
import java.util.Objects;
import java.util.function.Function;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.apache.hc.client5.http.utils.DateUtils;
import org.jspecify.annotations.Nullable;

/** The status and the headers of a response, independent of the HTTP client. */
public record Headers(int status, Function<String, @Nullable String> byName) {
  /** {@code end} is exclusive. {@code total} is -1 if the server doesn't report it. */
  public record ContentRange(long start, long end, long total) {}

  public static final String IDENTITY = "identity";
  public static final String GZIP = "gzip";

  private static final Pattern NUMBER = Pattern.compile("\\d{1,18}");
  private static final Pattern RANGE =
      Pattern.compile("bytes (\\d{1,18})-(\\d{1,18})/(\\d{1,18}|\\*)", Pattern.CASE_INSENSITIVE);

  public @Nullable String get(String name) {
    String value = byName.apply(name);
    return value == null ? null : value.strip();
  }

  /** -1 if the server doesn't report it. */
  public long length() {
    return number("Content-Length");
  }

  /** Like {@link #length}, but -1 for a chunked body, whatever {@code Content-Length} says. */
  long bodyLength() {
    return get("Transfer-Encoding") == null ? length() : -1;
  }

  /**
   * The stored size of an object that Google Cloud Storage keeps in gzip, and decompresses for
   * clients that don't accept gzip. Otherwise -1.
   */
  public long gzippedLength() {
    return GZIP.equalsIgnoreCase(get("x-goog-stored-content-encoding"))
        ? number("x-goog-stored-content-length")
        : -1;
  }

  /** In lower case; empty if there is none. */
  String encoding() {
    String encoding = Objects.requireNonNullElse(get("Content-Encoding"), "");
    return encoding.equalsIgnoreCase(IDENTITY) ? "" : encoding.toLowerCase(Locale.ROOT);
  }

  public boolean isEncoded() {
    return !encoding().isEmpty();
  }

  public ContentRange range() throws ErrnoException {
    Matcher range = RANGE.matcher(String.valueOf(get("Content-Range")));
    if (!range.matches()) {
      throw new ErrnoException(EIO, "the server doesn't say which range it sends");
    }
    return new ContentRange(
        Long.parseLong(range.group(1)),
        Long.parseLong(range.group(2)) + 1,
        range.group(3).equals("*") ? -1 : Long.parseLong(range.group(3)));
  }

  public ObjectVersion version(long size) {
    return new ObjectVersion(size, get("ETag"), modified());
  }

  @Nullable Instant modified() {
    return date(get("Last-Modified"));
  }

  /** Null for anything but a date. */
  public static @Nullable Instant date(@Nullable String text) {
    return text == null ? null : DateUtils.parseStandardDate(text.strip());
  }

  /** The delay that the server requests before a retry. */
  Duration retryAfter() {
    String after = get("Retry-After");
    if (after != null && NUMBER.matcher(after).matches()) {
      return Duration.ofSeconds(Long.parseLong(after));
    }
    Instant until = date(after);
    Instant now = date(get("Date"));
    return until == null
        ? Duration.ZERO
        : Duration.between(now == null ? Instant.now() : now, until);
  }

  private long number(String name) {
    String value = get(name);
    return value != null && NUMBER.matcher(value).matches() ? Long.parseLong(value) : -1;
  }
}
