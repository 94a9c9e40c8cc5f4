package io.pcc.objects.store;

import java.time.Instant;
import java.time.temporal.ChronoUnit;
import org.jspecify.annotations.Nullable;

/**
 * One version of an object's content.
 *
 * @param etag as the server sent it; a weak ETag can't validate a range, and is dropped
 * @param modified truncated to seconds, since a listing may be more precise than a header
 */
public record ObjectVersion(long size, @Nullable String etag, @Nullable Instant modified)
    implements LookupResult {
  public ObjectVersion {
    etag = etag == null || etag.startsWith("W/") || unquote(etag).isEmpty() ? null : etag;
    modified = modified == null ? null : modified.truncatedTo(ChronoUnit.SECONDS);
  }

  static String unquote(String etag) {
    return (etag.startsWith("W/") ? etag.substring(2) : etag).replace("\"", "").strip();
  }

  /**
   * For {@code If-Unmodified-Since}; null if the ETag is the validator. One second is added, since
   * some servers compare against a finer time than they report. The response's own time is checked
   * too.
   */
  public @Nullable Instant unmodifiedSince() {
    return etag != null || modified == null ? null : modified.plusSeconds(1);
  }

  /** Distinguishes this version from the object's other versions. */
  public String fingerprint() {
    return size + (etag != null ? " tag " + unquote(etag) : " time " + modified);
  }
}
