package io.pcc.objects.http;

import io.pcc.objects.store.LookupResult;
import io.pcc.objects.store.ObjectStore;
import io.pcc.objects.store.ObjectVersion;
import java.time.Instant;
import java.util.List;
import java.util.function.UnaryOperator;

/**
 * Makes the versions in a WebDAV listing match the files' headers, which validate range requests.
 * Servers differ in how they format an ETag in a listing, and nginx omits it.
 */
final class ListedVersions {
  private static final List<UnaryOperator<ObjectVersion>> CONVERSIONS =
      List.of(listed -> listed, ListedVersions::quoted, ListedVersions::asNginx);

  private ListedVersions() {}

  /**
   * Applies to all entries the conversion that makes the sample match. If none does, the entries
   * keep only their names.
   *
   * @param actual the sample's version according to its headers
   */
  static List<ObjectStore.ListEntry> correct(
      List<ObjectStore.ListEntry> entries, ObjectVersion sample, LookupResult actual) {
    UnaryOperator<ObjectVersion> conversion =
        CONVERSIONS.stream()
            .filter(each -> each.apply(sample).equals(actual))
            .findFirst()
            .orElse(null);
    return entries.stream()
        .map(
            entry ->
                entry.result() instanceof ObjectVersion listed
                    ? new ObjectStore.ListEntry(
                        entry.name(),
                        conversion == null ? LookupResult.Kind.FILE : conversion.apply(listed))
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
