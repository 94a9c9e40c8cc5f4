package io.pcc.objects.store;

import io.pcc.fuse.sys.BytePath;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.stream.Collectors;

/** An origin's recent errors, since a program sees only an errno. Each kind of error has one warning, about the last key that it affected. */
public final class Notices {
  public enum Kind {
    DENIED,
    FAILED,
    /** Unlike a failure, this is not cleared by a success, since lookups of the key keep succeeding. */
    MISMATCHED,
    SKIPPED,
    HIDDEN,
    UNLISTED,
    UNGUARDED
  }

  private static final long STANDS_NANOS = Duration.ofMinutes(10).toNanos();
  private static final int LONGEST_KEY = 300;

  private record Notice(String key, String text, long at) {}

  private final String top;
  private final Map<Kind, Notice> latest = new LinkedHashMap<>();

  public Notices(String url) {
    top = url.endsWith("/") ? url : url + "/";
  }

  public synchronized void note(Kind kind, String key, String text) {
    latest.put(kind, new Notice(key, text, System.nanoTime()));
  }

  /** A call on this key has succeeded. */
  public synchronized void served(String key) {
    latest
        .entrySet()
        .removeIf(
            each ->
                (each.getKey() == Kind.DENIED || each.getKey() == Kind.FAILED)
                    && each.getValue().key.equals(key));
  }

  public synchronized Map<String, String> standing() {
    latest.values().removeIf(notice -> System.nanoTime() - notice.at > STANDS_NANOS);
    return latest.entrySet().stream()
        .collect(Collectors.toMap(each -> each.getKey().name(), each -> show(each.getValue())));
  }

  private String show(Notice notice) {
    String key =
        notice.key.length() > LONGEST_KEY
            ? notice.key.substring(0, LONGEST_KEY) + "..."
            : notice.key;
    return BytePath.printable(top + key + ": " + notice.text);
  }
}
