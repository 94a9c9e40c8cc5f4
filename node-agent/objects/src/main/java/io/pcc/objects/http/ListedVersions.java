package io.pcc.objects.http;

import io.pcc.objects.store.Found;
import io.pcc.objects.store.ObjectVersion;
import io.pcc.objects.store.Store;
import java.time.Instant;
import java.util.List;
import java.util.function.UnaryOperator;

/**
 * Makes the versions in a WebDAV listing agree with the headers of its files, which guard the
 * ranges. Servers differ in how they write an ETag there, and nginx writes none.
 */
final class ListedVersions {
  private static final List<UnaryOperator<ObjectVersion>> READINGS =
      List.of(listed -> listed, ListedVersions::quoted, ListedVersions::asNginx);

  private ListedVersions() {}

  /**
   * Reads all entries in the way that makes one of them right. If none does, they keep only names.
   *
   * @param truth what the headers of the listed sample say
   */
  static List<Store.Listed> correct(List<Store.Listed> entries, ObjectVersion sample, Found truth) {
    UnaryOperator<ObjectVersion> reading =
        READINGS.stream().filter(each -> each.apply(sample).equals(truth)).findFirst().orElse(null);
    return entries.stream()
        .map(
            entry ->
                entry.found() instanceof ObjectVersion listed
                    ? new Store.Listed(
                        entry.name(), reading == null ? Found.Bare.FILE : reading.apply(listed))
                    : entry)
        .toList();
  }

  private static ObjectVersion quoted(ObjectVersion listed) {
    return listed.etag() == null
        ? listed
        : new ObjectVersion(listed.size(), '"' + listed.etag() + '"', listed.modified());
  }

  private static ObjectVersion asNginx(ObjectVersion listed) {
    Instant modified = listed.modified();
    return modified == null
        ? listed
        : new ObjectVersion(
            listed.size(),
            "\"%x-%x\"".formatted(modified.getEpochSecond(), listed.size()),
            modified);
  }
}
