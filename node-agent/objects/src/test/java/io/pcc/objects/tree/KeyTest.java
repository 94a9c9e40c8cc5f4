package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.objects.tree.MockServer.object;
import static io.pcc.objects.tree.MockServer.status;
import static io.pcc.objects.tree.MockServer.text;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.sun.net.httpserver.HttpHandler;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryReader;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Stat;
import io.pcc.objects.S3Keys;
import java.net.URLEncoder;
import java.util.List;
import java.util.concurrent.atomic.AtomicReference;
import org.junit.jupiter.api.Test;

/**
 * The keys and the responses that S3 allows, and that a server backed by a file system never has.
 */
class KeyTest extends TreeTest {
  @Test
  void keysThatCannotBeNamesAreSkippedWithAWarning() throws ErrnoException {
    server.defaultHandler =
        page(null, "", "/", ".", "../", "a\0b", "fine\n+ü", "x".repeat(256), "y".repeat(255));
    assertThat(names(mount(bucket()))).containsExactly("fine\n+ü", "y".repeat(255));
    assertThat(tree.warnings().values())
        .singleElement()
        .asString()
        .contains("s3://bucket/top/", "skipped");
  }

  @Test
  void anObjectHidesThePrefixOfItsNameUnlessItIsEmptyEvenAcrossPages() throws ErrnoException {
    server.next.addAll(
        List.of(
            page("1", "empty", "empty-a"),
            page("2"),
            page("3", "empty/", "full"),
            page(null, "full.txt", "full/")));
    Descriptor root = mount(bucket());
    assertThat(names(root)).containsExactlyInAnyOrder("empty", "empty-a", "full", "full.txt");
    Stat directory = open(root, "empty").stat();
    Stat file = open(root, "full").stat();
    assertThat(directory.isDirectory() && file.isRegular()).isTrue();
    assertThat(server.requests).hasSize(4);
    assertThat(tree.warnings().values())
        .singleElement()
        .asString()
        .contains("top/full/: ", "hidden");

    Descriptor unlisted = mount(bucket());
    server.next.addAll(List.of(object(new byte[0], "ETag", TAG), page(null, "empty/x")));
    assertThat(open(unlisted, "empty").stat()).isEqualTo(directory);
    server.next.add(object(new byte[3], "ETag", TAG, "Last-Modified", DATE));
    assertThat(open(unlisted, "full").stat()).isEqualTo(file);
  }

  @Test
  void aListingIsAskedForPageByPageAndAgainAfterARewind() throws ErrnoException {
    server.defaultHandler =
        exchange ->
            (exchange.getRequestURI().getQuery().contains("token=1")
                    ? page(null, "z")
                    : page("1", "a", "b/"))
                .handle(exchange);
    try (DirectoryReader reader = new DirectoryReader(mount(bucket()))) {
      assertThat(reader.peekFrom(0))
          .map(dirent -> dirent.name().text())
          .containsExactly(".", "..", "a", "b");
      assertThat(server.requests).hasSize(1);
      assertThat(reader.peekFrom(4)).map(dirent -> dirent.name().text()).containsExactly("z");
      assertThat(reader.peekFrom(5)).isEmpty();
      assertThat(reader.peekFrom(3)).map(dirent -> dirent.name().text()).containsExactly("b");
      assertThat(server.requests).hasSize(3);
    }
  }

  @Test
  void aListingThatNeverEndsOrIsNoneIsAnError() throws ErrnoException {
    Descriptor root = mount(bucket());
    server.defaultHandler = page("same", "a");
    assertThat(fails(EIO, () -> names(root))).contains("where its listing goes on");
    server.defaultHandler = text(200, "<html><body>Welcome</body></html>");
    assertThat(fails(EIO, tree::verify)).contains("not a listing of S3");
  }

  @Test
  void whoeverMayListOnlyThePrefixStillFindsDirectoriesAndAbsentNames() throws ErrnoException {
    Descriptor root = mount(bucket());
    server.next.addAll(List.of(status(403), page(null, "dir/"), page(null, "dir/x")));
    assertThat(open(root, "dir").stat().isDirectory()).isTrue();
    server.next.addAll(List.of(status(403), page(null, "absent2"), page(null)));
    fails(ENOENT, () -> open(root, "absent"));
  }

  @Test
  void aRedirectIsNotFollowedAndNamesTheRegion() throws ErrnoException {
    try (MockServer other = new MockServer()) {
      mount(bucket());
      server.defaultHandler =
          status(301, "Location", other.url(), "x-amz-bucket-region", "eu-west-1");
      assertThat(fails(EIO, tree::verify)).contains("in the region eu-west-1");
      assertThat(other.requests).isEmpty();
    }
  }

  @Test
  void expiredKeysAreReplacedAndARefusalThatQuotesThemIsNotRepeated() throws ErrnoException {
    AtomicReference<S3Keys> keys = new AtomicReference<>(new S3Keys("ONE", "secret", "OLD"));
    mount(bucket().withKeys(keys::get));
    server.defaultHandler =
        text(400, "<Error><Code>ExpiredToken</Code><Message>ONE, OLD</Message></Error>");
    assertThat(fails(EACCES, tree::verify)).isEqualTo("access is denied (HTTP 400 ExpiredToken)");
    server.defaultHandler =
        exchange ->
            (exchange.getRequestHeaders().getFirst("X-Amz-Security-Token").equals("NEW")
                    ? page(null, "a")
                    : status(403))
                .handle(exchange);
    keys.set(new S3Keys("TWO", "secret", "NEW\n"));
    tree.verify();
    assertThat(server.header("Authorization").getLast()).contains("Credential=TWO/");
  }

  /** A name that ends with a slash is a prefix, and "empty" is empty. */
  private static HttpHandler page(String token, String... names) {
    StringBuilder xml =
        new StringBuilder("<ListBucketResult><EncodingType>url</EncodingType>")
            .append("<IsTruncated>%s</IsTruncated>".formatted(token != null));
    if (token != null) {
      xml.append("<NextContinuationToken>%s</NextContinuationToken>".formatted(token));
    }
    for (String name : names) {
      String key = URLEncoder.encode("top/" + name, UTF_8);
      xml.append(
          name.endsWith("/")
              ? "<CommonPrefixes><Prefix>%s</Prefix></CommonPrefixes>".formatted(key)
              : """
                <Contents><Key>%s</Key><Size>%d</Size><ETag>one</ETag>
                <LastModified>2020-01-01T00:00:07.250Z</LastModified></Contents>"""
                  .formatted(key, name.equals("empty") ? 0 : 3));
    }
    return text(200, xml + "</ListBucketResult>");
  }
}
