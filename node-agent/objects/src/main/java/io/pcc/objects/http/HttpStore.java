package io.pcc.objects.http;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EIO;

import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.ObjectOrigin;
import io.pcc.objects.store.Body;
import io.pcc.objects.store.Found;
import io.pcc.objects.store.Headers;
import io.pcc.objects.store.Notices;
import io.pcc.objects.store.ObjectVersion;
import io.pcc.objects.store.Patience;
import io.pcc.objects.store.Store;
import io.pcc.objects.store.TryAgain;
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
public final class HttpStore implements Store {
  /** Distinguishes a server that denies all access from one that only forbids listings. */
  private static final String ABSENT_NAME = "pcc-probe-of-a-name-that-is-absent";

  private static final String NO_LISTING =
      "the server lists it neither by WebDAV nor in an index page; files open by name";

  private static final Set<Integer> NOT_WEBDAV = Set.of(200, 400, 405, 501);

  private final URI base;
  private final Client client;
  private final Notices notices;

  /** Whether the server supports WebDAV; null until known. */
  private volatile @Nullable Boolean dav;

  private HttpStore(URI base, Client client, Notices notices) {
    this.base = base;
    this.client = client;
    this.notices = notices;
  }

  public static Store open(ObjectOrigin.Http origin, Patience patience, Notices notices)
      throws ErrnoException {
    return new HttpStore(origin.base(), new Client(origin, patience), notices);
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
    try (Answer top = client.send("GET", base, Page.MAY_BE_COMPRESSED, null)) {
      if (top.status() == 200) {
        return;
      }
      if (top.status() != 403 || head(ABSENT_NAME).status() != 404) {
        throw top.refusal();
      }
    }
    notices.note(Notices.Kind.UNLISTED, "", NO_LISTING);
  }

  @Override
  public Found find(String key) throws IOException {
    Answer head = head(key);
    if (Client.isDirectory(head)) {
      return Found.Bare.DIRECTORY;
    }
    boolean found = head.status() == 200;
    boolean sized = found && sizeOf(head.headers()) >= 0;
    // Not every server redirects to a directory: some return its index page, and some an error.
    boolean surelyFile =
        sized
            && !"httpd/unix-directory".equals(head.headers().get("Content-Type"))
            && (!head.isHtml() || key.matches("(?is).*\\.x?html?"));
    if (!surelyFile && head.status() != 401 && isDirectory(key)) {
      return Found.Bare.DIRECTORY;
    }
    return switch (head.status()) {
      case 404, 410 -> Found.Bare.ABSENT;
      // A signed URL is valid for only one method.
      case 200, 403, 405, 501 ->
          sized ? versionOf(key, head.headers(), sizeOf(head.headers())) : findByGet(key);
      default -> throw head.refusal();
    };
  }

  @Override
  public Pages list(String directory) {
    return new Pages() {
      private boolean ended;

      @Override
      public @Nullable List<Listed> next() throws IOException {
        List<Listed> all = ended ? null : entriesOf(directory);
        ended = true;
        return all;
      }
    };
  }

  @Override
  public Body get(String key, ObjectVersion version, long offset, long length, String accepted)
      throws IOException {
    Map<String, String> headers = new HashMap<>();
    headers.put("Accept-Encoding", accepted);
    headers.put("Range", "bytes=" + offset + "-" + (offset + length - 1));
    Instant since = version.unmodifiedSince();
    if (version.etag() != null) {
      headers.put("If-Match", version.etag());
    } else if (since != null) {
      headers.put("If-Unmodified-Since", DateUtils.formatStandardDate(since));
    }
    Answer answer = client.send("GET", Links.of(base, key), headers, null);
    if (answer.status() == 200 || answer.status() == 206) {
      return Body.guarded(version, offset, answer.headers(), answer.body(), answer.abort());
    }
    answer.close();
    throw switch (answer.status()) {
      case 404, 410, 412, 416 -> Body.replaced();
      default -> Client.isDirectory(answer) ? Body.replaced() : answer.refusal();
    };
  }

  @Override
  public void close() {
    client.close();
  }

  private Answer head(String key) throws IOException {
    try (Answer answer = client.send("HEAD", Links.of(base, key), Map.of(), null)) {
      return answer;
    }
  }

  private Found findByGet(String key) throws IOException {
    try (Answer answer =
        client.send("GET", Links.of(base, key), Map.of("Range", "bytes=0-0"), null)) {
      Headers headers = answer.headers();
      return switch (answer.status()) {
        case 200 -> versionOf(key, headers, sizeOf(headers));
        case 206 -> versionOf(key, headers, headers.range().total());
        case 416 -> headers.version(0);
        case 404, 410 -> Found.Bare.ABSENT;
        default -> {
          if (!Client.isDirectory(answer)) {
            throw answer.refusal();
          }
          yield Found.Bare.DIRECTORY;
        }
      };
    }
  }

  private static long sizeOf(Headers whole) {
    return whole.length() >= 0 ? whole.length() : whole.gzippedLength();
  }

  private ObjectVersion versionOf(String key, Headers headers, long size) throws ErrnoException {
    if (size < 0) {
      throw new ErrnoException(EIO, "the server doesn't tell its size");
    }
    ObjectVersion version = headers.version(size);
    if (version.etag() == null && version.modified() == null) {
      notices.note(
          Notices.Kind.UNGUARDED,
          key,
          "the server gives neither a strong ETag nor Last-Modified, so a change that keeps the"
              + " size goes unseen");
    }
    return version;
  }

  private boolean isDirectory(String key) throws IOException {
    List<WebDav.Resource> own = properties(Links.of(base, key + "/"), 0);
    if (own != null) {
      return own.stream().anyMatch(resource -> resource.found() == Found.Bare.DIRECTORY);
    }
    if (Boolean.TRUE.equals(dav)) {
      return false;
    }
    Answer page = head(key + "/");
    return page.status() == 200 && page.isHtml();
  }

  /** Null if WebDAV returns nothing for the URL. */
  private @Nullable List<WebDav.Resource> properties(URI url, int depth) throws IOException {
    if (Boolean.FALSE.equals(dav)) {
      return null;
    }
    try (Answer answer = WebDav.ask(client, url, depth)) {
      if (answer.status() == WebDav.MULTI_STATUS) {
        dav = true;
        return WebDav.read(answer);
      }
      if (dav == null && NOT_WEBDAV.contains(answer.status())) {
        dav = false;
      } else if (Boolean.TRUE.equals(dav)) {
        TryAgain.ifBusy(answer.headers());
      }
      return null;
    }
  }

  private List<Listed> entriesOf(String directory) throws IOException {
    URI url = Links.of(base, directory);
    List<WebDav.Resource> resources = properties(url, 1);
    if (resources != null) {
      return entriesOf(directory, resources);
    }
    try (Answer page = client.send("GET", url, Page.MAY_BE_COMPRESSED, null)) {
      if (page.status() == 200 && page.isHtml()) {
        return IndexPage.read(page);
      }
      throw switch (page.status()) {
        case 200, 403, 405 -> new ErrnoException(EACCES, NO_LISTING + " (" + page + ")");
        default -> page.refusal();
      };
    }
  }

  private List<Listed> entriesOf(String directory, List<WebDav.Resource> resources)
      throws IOException {
    // Behind a proxy or a redirect, the server may use a different path for the directory.
    URI own =
        resources.stream()
            .map(WebDav.Resource::url)
            .min(Comparator.comparingInt(url -> url.getRawPath().length()))
            .filter(
                top -> resources.stream().anyMatch(each -> Links.childOf(top, each.url()) != null))
            .orElse(Links.of(base, directory));
    Map<String, Listed> byName = new LinkedHashMap<>();
    for (WebDav.Resource resource : resources) {
      Links.Child child = Links.childOf(own, resource.url());
      if (child != null) {
        byName.put(child.name(), new Listed(child.name(), resource.found()));
      }
    }
    List<Listed> entries = List.copyOf(byName.values());
    for (Listed entry : entries) {
      if (entry.found() instanceof ObjectVersion sample
          && !entry.name().matches("(?s)\\.{1,2}|.*[/\\x00].*")) {
        Headers truth = head(directory + entry.name()).headers();
        return ListedVersions.correct(
            entries,
            sample,
            truth.status() == 200 ? truth.version(truth.length()) : Found.Bare.ABSENT);
      }
    }
    return entries;
  }
}
