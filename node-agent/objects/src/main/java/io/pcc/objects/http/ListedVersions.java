package io.pcc.objects.http;

import io.pcc.objects.store.Found;
import io.pcc.objects.store.ObjectVersion;
import io.pcc.objects.store.Store;
import java.time.Instant;
import java.util.List;
import java.util.function.UnaryOperator;

/** Makes the versions in a WebDAV listing match the files' headers, which validate range requests. Servers differ in how they format an ETag in a listing, and nginx omits it. */
final class ListedVersions {
  private static final List<UnaryOperator<ObjectVersion>> READINGS =
      List.of(listed -> listed, ListedVersions::quoted, ListedVersions::asNginx);

  private ListedVersions() {}

  /**
   * Applies to all entries the conversion that makes the sample match. If none does, the entries keep only their names.
   *
   * @param truth the sample's version according to its headers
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
