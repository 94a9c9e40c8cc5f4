package io.pcc.objects.store;

import io.pcc.fuse.sys.BytePath;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.stream.Collectors;

/**
 * An origin's recent errors, since a program sees only an errno. Each kind of error has one
 * warning, about the last key that it affected.
 */
public final class OriginWarnings {
  public enum Kind {
    DENIED,
    FAILED,
    /**
     * Unlike a failure, this is not cleared by a success, since lookups of the key keep succeeding.
     */
    MISMATCHED,
    SKIPPED,
    HIDDEN,
    UNLISTED,
    UNGUARDED
  }

  private static final long TTL_NANOS = Duration.ofMinutes(10).toNanos();
  private static final int MAX_KEY_LENGTH = 300;

  private record Warning(String key, String text, long at) {}

  private final String rootUrl;
  private final Map<Kind, Warning> latest = new LinkedHashMap<>();

  public OriginWarnings(String url) {
    rootUrl = url.endsWith("/") ? url : url + "/";
  }

  public synchronized void add(Kind kind, String key, String text) {
    latest.put(kind, new Warning(key, text, System.nanoTime()));
  }

  /** A call on this key has succeeded. */
  public synchronized void onSuccess(String key) {
    latest
        .entrySet()
        .removeIf(
            each ->
                (each.getKey() == Kind.DENIED || each.getKey() == Kind.FAILED)
                    && each.getValue().key.equals(key));
  }

  public synchronized Map<String, String> active() {
    latest.values().removeIf(warning -> System.nanoTime() - warning.at > TTL_NANOS);
    return latest.entrySet().stream()
        .collect(Collectors.toMap(each -> each.getKey().name(), each -> format(each.getValue())));
  }

  private String format(Warning warning) {
    String key =
        warning.key.length() > MAX_KEY_LENGTH
            ? warning.key.substring(0, MAX_KEY_LENGTH) + "..."
            : warning.key;
    return BytePath.printable(rootUrl + key + ": " + warning.text);
  }
}
