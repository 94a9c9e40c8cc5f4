package io.pcc.objects.store;

import java.time.Instant;
import java.time.temporal.ChronoUnit;
import org.jspecify.annotations.Nullable;

/**
 * One content of an object.
 *
 * @param etag as the server wrote it; a weak one guards no range, and is dropped
 * @param modified cut to seconds, since a listing may be more exact than a header
 */
public record ObjectVersion(long size, @Nullable String etag, @Nullable Instant modified)
    implements Found {
  public ObjectVersion {
    etag = etag == null || etag.startsWith("W/") || bare(etag).isEmpty() ? null : etag;
    modified = modified == null ? null : modified.truncatedTo(ChronoUnit.SECONDS);
  }

  static String bare(String etag) {
    return (etag.startsWith("W/") ? etag.substring(2) : etag).replace("\"", "").strip();
  }

  /**
   * For {@code If-Unmodified-Since}; null where the ETag guards. It is a second late, since some
   * servers compare it with a finer time than they show. The answer's own time is checked too.
   */
  public @Nullable Instant unmodifiedSince() {
    return etag != null || modified == null ? null : modified.plusSeconds(1);
  }

  /** What tells it from the object's other versions. */
  public String mark() {
    return size + (etag != null ? " tag " + bare(etag) : " time " + modified);
  }
}
