package io.pcc.objects.s3;

import static io.pcc.fuse.sys.Errno.EIO;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.store.LookupResult;
import io.pcc.objects.store.ObjectStore;
import io.pcc.objects.store.ObjectVersion;
import io.pcc.objects.store.OriginWarnings;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import software.amazon.awssdk.services.s3.model.CommonPrefix;
import software.amazon.awssdk.services.s3.model.ListObjectsV2Response;
import software.amazon.awssdk.services.s3.model.S3Object;

/** Lists one directory page by page, returning each name once. */
final class S3Paginator implements ObjectStore.Paginator {
  private static final int PAGE_KEYS = 1000;
  private static final Comparator<String> LISTING_ORDER =
      Comparator.comparing((String key) -> key.getBytes(UTF_8), Arrays::compareUnsigned);

  private final Bucket bucket;
  private final String directory;
  private final String prefix;
  private final OriginWarnings warnings;

  /** Objects whose name may still appear as a prefix: {@code a/} is listed after {@code a.txt}. */
  private Map<String, LookupResult> heldBack = Map.of();

  private @Nullable String token;
  private boolean ended;

  S3Paginator(Bucket bucket, String rootPrefix, String directory, OriginWarnings warnings) {
    this.bucket = bucket;
    this.directory = directory;
    this.prefix = rootPrefix + directory;
    this.warnings = warnings;
  }

  static ObjectVersion versionOf(S3Object object) {
    return new ObjectVersion(
        object.size() == null ? 0 : Math.max(0, object.size()),
        object.eTag(),
        object.lastModified());
  }

  /** Null after the last page. */
  static @Nullable String nextToken(ListObjectsV2Response page, @Nullable String currentToken)
      throws ErrnoException {
    if (page.isTruncated() == null) {
      throw new ErrnoException(EIO, "the server's answer is not a listing of S3");
    }
    String next = page.nextContinuationToken();
    if (page.isTruncated() && (next == null || next.isEmpty() || next.equals(currentToken))) {
      throw new ErrnoException(EIO, "the server doesn't say where its listing goes on");
    }
    return page.isTruncated() ? next : null;
  }

  @Override
  public @Nullable List<ObjectStore.ListEntry> next() throws IOException {
    if (ended) {
      return null;
    }
    ListObjectsV2Response page = bucket.list(prefix, PAGE_KEYS, token);
    Map<String, LookupResult> entries = entriesOf(page);
    token = nextToken(page, token);
    ended = token == null;
    String last =
        Stream.concat(
                page.contents().stream().map(S3Object::key),
                page.commonPrefixes().stream().map(CommonPrefix::prefix))
            .max(LISTING_ORDER)
            .orElse("");
    List<ObjectStore.ListEntry> listEntry = new ArrayList<>();
    heldBack = new LinkedHashMap<>();
    for (Map.Entry<String, LookupResult> entry : entries.entrySet()) {
      String key = prefix + entry.getKey();
      boolean prefixMayFollow =
          last.isEmpty() || (last.startsWith(key) && LISTING_ORDER.compare(last, key + "/") < 0);
      if (!ended && entry.getValue() instanceof ObjectVersion && prefixMayFollow) {
        heldBack.put(entry.getKey(), entry.getValue());
      } else {
        listEntry.add(new ObjectStore.ListEntry(entry.getKey(), entry.getValue()));
      }
    }
    return listEntry;
  }

  private Map<String, LookupResult> entriesOf(ListObjectsV2Response page) throws ErrnoException {
    Map<String, LookupResult> entries = new LinkedHashMap<>(heldBack);
    List<String> directories = new ArrayList<>();
    for (S3Object object : page.contents()) {
      String name = nameOf(object.key());
      if (name.endsWith("/")) {
        directories.add(name);
      } else if (!name.isEmpty()) { // an empty name is the directory's own marker
        entries.put(name, versionOf(object));
      }
    }
    for (CommonPrefix common : page.commonPrefixes()) {
      directories.add(nameOf(common.prefix()));
    }
    for (String withSlash : directories) {
      String name = withSlash.replaceFirst("/\\z", "");
      if (entries.get(name) instanceof ObjectVersion object && object.size() > 0) {
        warnings.add(
            OriginWarnings.Kind.HIDDEN,
            directory + withSlash,
            "these keys are hidden by the object that has the directory's name");
      } else if (!withSlash.isEmpty()) {
        entries.put(name, LookupResult.Kind.DIRECTORY);
      }
    }
    return entries;
  }

  private String nameOf(@Nullable String key) throws ErrnoException {
    if (key == null || !key.startsWith(prefix)) {
      throw new ErrnoException(EIO, "the server lists keys that were not asked for");
    }
    return key.substring(prefix.length());
  }
}
