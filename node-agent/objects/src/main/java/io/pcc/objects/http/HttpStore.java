package io.pcc.objects.http;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.ObjectOrigin;
import io.pcc.objects.store.Body;
import io.pcc.objects.store.Headers;
import io.pcc.objects.store.LookupResult;
import io.pcc.objects.store.ObjectStore;
import io.pcc.objects.store.ObjectVersion;
import io.pcc.objects.store.OriginWarnings;
import io.pcc.objects.store.RetryableException;
import io.pcc.objects.store.Timeouts;
import java.io.IOException;
import java.net.URI;
import java.time.Instant;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.hc.client5.http.utils.DateUtils;
import org.jspecify.annotations.Nullable;

/** The files under a URL. */
public final class HttpStore implements ObjectStore {
  /** Distinguishes a server that denies all access from one that only forbids listings. */
  private static final String ABSENT_NAME = "pcc-probe-of-a-name-that-is-absent";

  private static final String NO_LISTING =
      "the server lists it neither by WebDAV nor in an index page; files open by name";

  private static final Set<Integer> NOT_WEBDAV = Set.of(200, 400, 405, 501);

  private final URI base;
  private final Client client;
  private final OriginWarnings warnings;

  /** Whether the server supports WebDAV; null until known. */
  private volatile @Nullable Boolean dav;

  private HttpStore(URI base, Client client, OriginWarnings warnings) {
    this.base = base;
    this.client = client;
    this.warnings = warnings;
  }

  public static ObjectStore open(
      ObjectOrigin.Http origin, Timeouts timeouts, OriginWarnings warnings) throws ErrnoException {
    return new HttpStore(origin.base(), new Client(origin, timeouts), warnings);
  }

  @Override
  public String fingerprint() {
    return base.toString();
  }

  @Override
  public void probe() throws IOException {
    if (properties(base, 0) != null) {
      return;
    }
    try (Response root = client.send("GET", base, ListingStream.ACCEPT_GZIP, null)) {
      if (root.status() == 200) {
        return;
      }
      if (root.status() != 403 || head(ABSENT_NAME).status() != 404) {
        throw root.toException();
      }
    }
    warnings.add(OriginWarnings.Kind.UNLISTED, "", NO_LISTING);
  }

  @Override
  public LookupResult find(String key) throws IOException {
    Response head = head(key);
    if (Client.isDirectory(head)) {
      return LookupResult.Kind.DIRECTORY;
    }
    boolean found = head.status() == 200;
    boolean sized = found && sizeOf(head.headers()) >= 0;
    // Not every server redirects to a directory: some return its index page, and some an error.
    boolean surelyFile =
        sized
            && !"httpd/unix-directory".equals(head.headers().get("Content-Type"))
            && (!head.isHtml() || key.matches("(?is).*\\.x?html?"));
    if (!surelyFile && head.status() != 401 && isDirectory(key)) {
      return LookupResult.Kind.DIRECTORY;
    }
    return switch (head.status()) {
      case 404, 410 -> LookupResult.Kind.ABSENT;
      // A signed URL is valid for only one method.
      case 200, 403, 405, 501 ->
          sized ? versionOf(key, head.headers(), sizeOf(head.headers())) : findByGet(key);
      default -> throw head.toException();
    };
  }

  @Override
  public Paginator list(String directory) {
    return new Paginator() {
      private boolean ended;

      @Override
      public @Nullable List<ListEntry> next() throws IOException {
        List<ListEntry> all = ended ? null : entriesOf(directory);
        ended = true;
        return all;
      }
    };
  }

  @Override
  public Body get(
      String key, ObjectVersion version, long offset, long length, String acceptEncoding)
      throws IOException {
    Map<String, String> headers = new HashMap<>();
    headers.put("Accept-Encoding", acceptEncoding);
    headers.put("Range", "bytes=" + offset + "-" + (offset + length - 1));
    Instant since = version.unmodifiedSince();
    if (version.etag() != null) {
      headers.put("If-Match", version.etag());
    } else if (since != null) {
      headers.put("If-Unmodified-Since", DateUtils.formatStandardDate(since));
    }
    Response response = client.send("GET", UrlMapper.of(base, key), headers, null);
    if (response.status() == 200 || response.status() == 206) {
      return Body.validated(version, offset, response.headers(), response.body(), response.abort());
    }
    response.close();
    throw switch (response.status()) {
      case 404, 410, 412, 416 -> Body.staleError();
      default -> Client.isDirectory(response) ? Body.staleError() : response.toException();
    };
  }

  @Override
  public void close() {
    client.close();
  }

  private Response head(String key) throws IOException {
    try (Response response = client.send("HEAD", UrlMapper.of(base, key), Map.of(), null)) {
      return response;
    }
  }

  private LookupResult findByGet(String key) throws IOException {
    try (Response response =
        client.send("GET", UrlMapper.of(base, key), Map.of("Range", "bytes=0-0"), null)) {
      Headers headers = response.headers();
      return switch (response.status()) {
        case 200 -> versionOf(key, headers, sizeOf(headers));
        case 206 -> versionOf(key, headers, headers.range().total());
        case 416 -> headers.version(0);
        case 404, 410 -> LookupResult.Kind.ABSENT;
        default -> {
          if (!Client.isDirectory(response)) {
            throw response.toException();
          }
          yield LookupResult.Kind.DIRECTORY;
        }
      };
    }
  }

  private static long sizeOf(Headers headers) {
    return headers.length() >= 0 ? headers.length() : headers.gzippedLength();
  }

  private ObjectVersion versionOf(String key, Headers headers, long size) throws ErrnoException {
    if (size < 0) {
      throw new ErrnoException(EIO, "the server doesn't tell its size");
    }
    ObjectVersion version = headers.version(size);
    if (version.etag() == null && version.modified() == null) {
      warnings.add(
          OriginWarnings.Kind.UNGUARDED,
          key,
          "the server gives neither a strong ETag nor Last-Modified, so a change that keeps the"
              + " size goes unseen");
    }
    return version;
  }

  private boolean isDirectory(String key) throws IOException {
    List<WebDav.Resource> resources = properties(UrlMapper.of(base, key + "/"), 0);
    if (resources != null) {
      return resources.stream()
          .anyMatch(resource -> resource.result() == LookupResult.Kind.DIRECTORY);
    }
    if (Boolean.TRUE.equals(dav)) {
      return false;
    }
    Response page = head(key + "/");
    return page.status() == 200 && page.isHtml();
  }

  /** Null if WebDAV returns nothing for the URL. */
  private @Nullable List<WebDav.Resource> properties(URI url, int depth) throws IOException {
    if (Boolean.FALSE.equals(dav)) {
      return null;
    }
    try (Response response = WebDav.propfind(client, url, depth)) {
      if (response.status() == WebDav.MULTI_STATUS) {
        dav = true;
        return WebDav.read(response);
      }
      if (dav == null && NOT_WEBDAV.contains(response.status())) {
        dav = false;
      } else if (Boolean.TRUE.equals(dav)) {
        RetryableException.throwIfRetryable(response.headers());
      }
      return null;
    }
  }

  private List<ListEntry> entriesOf(String directory) throws IOException {
    URI url = UrlMapper.of(base, directory);
    List<WebDav.Resource> resources = properties(url, 1);
    if (resources != null) {
      return entriesOf(directory, resources);
    }
    try (Response page = client.send("GET", url, ListingStream.ACCEPT_GZIP, null)) {
      if (page.status() == 200 && page.isHtml()) {
        return IndexPage.read(page);
      }
      throw switch (page.status()) {
        case 200, 403, 405 -> new ErrnoException(EACCES, NO_LISTING + " (" + page + ")");
        default -> page.toException();
      };
    }
  }

  private List<ListEntry> entriesOf(String directory, List<WebDav.Resource> resources)
      throws IOException {
    // Behind a proxy or a redirect, the server may use a different path for the directory.
    URI directoryUrl =
        resources.stream()
            .map(WebDav.Resource::url)
            .min(Comparator.comparingInt(url -> url.getRawPath().length()))
            .filter(
                root ->
                    resources.stream()
                        .anyMatch(each -> UrlMapper.childOf(root, each.url()) != null))
            .orElse(UrlMapper.of(base, directory));
    Map<String, ListEntry> byName = new LinkedHashMap<>();
    for (WebDav.Resource resource : resources) {
      UrlMapper.Child child = UrlMapper.childOf(directoryUrl, resource.url());
      if (child != null) {
        byName.put(child.name(), new ListEntry(child.name(), resource.result()));
      }
    }
    List<ListEntry> entries = List.copyOf(byName.values());
    for (ListEntry entry : entries) {
      if (entry.result() instanceof ObjectVersion sample
          && !entry.name().matches("(?s)\\.{1,2}|.*[/\\x00].*")) {
        Headers actual = head(directory + entry.name()).headers();
        return ListedVersions.correct(
            entries,
            sample,
            actual.status() == 200 ? actual.version(actual.length()) : LookupResult.Kind.ABSENT);
      }
    }
    return entries;
  }
}
