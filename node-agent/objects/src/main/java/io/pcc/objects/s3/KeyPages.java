package io.pcc.objects.s3;

import static io.pcc.fuse.sys.Errno.EIO;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.store.Found;
import io.pcc.objects.store.Notices;
import io.pcc.objects.store.ObjectVersion;
import io.pcc.objects.store.Store;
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
final class KeyPages implements Store.Pages {
  private static final int PAGE_KEYS = 1000;
  private static final Comparator<String> AS_LISTED =
      Comparator.comparing((String key) -> key.getBytes(UTF_8), Arrays::compareUnsigned);

  private final Bucket bucket;
  private final String directory;
  private final String prefix;
  private final Notices notices;

  /** Objects whose name may still appear as a prefix: {@code a/} is listed after {@code a.txt}. */
  private Map<String, Found> heldBack = Map.of();

  private @Nullable String token;
  private boolean ended;

  KeyPages(Bucket bucket, String top, String directory, Notices notices) {
    this.bucket = bucket;
    this.directory = directory;
    this.prefix = top + directory;
    this.notices = notices;
  }

  static ObjectVersion versionOf(S3Object object) {
    return new ObjectVersion(
        object.size() == null ? 0 : Math.max(0, object.size()),
        object.eTag(),
        object.lastModified());
  }

  /** Null after the last page. */
  static @Nullable String tokenAfter(ListObjectsV2Response page, @Nullable String own)
      throws ErrnoException {
    if (page.isTruncated() == null) {
      throw new ErrnoException(EIO, "the server's answer is not a listing of S3");
    }
    String next = page.nextContinuationToken();
    if (page.isTruncated() && (next == null || next.isEmpty() || next.equals(own))) {
      throw new ErrnoException(EIO, "the server doesn't say where its listing goes on");
    }
    return page.isTruncated() ? next : null;
  }

  @Override
  public @Nullable List<Store.Listed> next() throws IOException {
    if (ended) {
      return null;
    }
    ListObjectsV2Response page = bucket.list(prefix, PAGE_KEYS, token);
    Map<String, Found> entries = entriesOf(page);
    token = tokenAfter(page, token);
    ended = token == null;
    String last =
        Stream.concat(
                page.contents().stream().map(S3Object::key),
                page.commonPrefixes().stream().map(CommonPrefix::prefix))
            .max(AS_LISTED)
            .orElse("");
    List<Store.Listed> listed = new ArrayList<>();
    heldBack = new LinkedHashMap<>();
    for (Map.Entry<String, Found> entry : entries.entrySet()) {
      String key = prefix + entry.getKey();
      boolean prefixMayFollow =
          last.isEmpty() || (last.startsWith(key) && AS_LISTED.compare(last, key + "/") < 0);
      if (!ended && entry.getValue() instanceof ObjectVersion && prefixMayFollow) {
        heldBack.put(entry.getKey(), entry.getValue());
      } else {
        listed.add(new Store.Listed(entry.getKey(), entry.getValue()));
      }
    }
    return listed;
  }

  private Map<String, Found> entriesOf(ListObjectsV2Response page) throws ErrnoException {
    Map<String, Found> entries = new LinkedHashMap<>(heldBack);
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
        notices.note(
            Notices.Kind.HIDDEN,
            directory + withSlash,
            "these keys are hidden by the object that has the directory's name");
      } else if (!withSlash.isEmpty()) {
        entries.put(name, Found.Bare.DIRECTORY);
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
