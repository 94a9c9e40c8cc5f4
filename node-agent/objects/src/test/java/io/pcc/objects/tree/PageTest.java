package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.objects.tree.MockServer.object;
import static io.pcc.objects.tree.MockServer.reply;
import static io.pcc.objects.tree.MockServer.status;
import static io.pcc.objects.tree.MockServer.text;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;
import static org.assertj.core.api.Assertions.assertThat;

import com.sun.net.httpserver.HttpHandler;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.List;
import java.util.stream.IntStream;
import java.util.zip.GZIPOutputStream;
import org.junit.jupiter.api.Test;

/** The listings of web servers, good and bad. */
class PageTest extends TreeTest {
  private static final String[] HTML = {"Content-Type", "text/html"};

  @Test
  void anIndexPageGivesOnlyTheLinksThatLeadRightBelowIt() throws ErrnoException {
    server.next.add(status(405));
    server.defaultHandler =
        text(
            200,
            """
            <table><tr><td><a href="?C=N;O=D">Name</a><a href="../">Up</a><a href="/">Top</a><a name=x>
            <tr><td><A HREF=plain><img src=icon></A><td><a href="plain#part">again</a><a href="./dir/">
            <a href="/top/a&amp;b%%20c">x</a> <a href="with space ü 100%%">x</a> <a href="%%FF">x</a>
            <a href="%stop/whole">x</a> <a href="http://other.invalid/top/foreign">x</a>
            <a href="dir/deeper">x</a> <a href="a%%2Fb">x</a> <a href="%%2E%%2E/">x</a> <a href="mailto:me">
            <!-- <a href="commented"> --><script>'<a href="scripted">'</script>
            """
                .formatted(server.url()),
            HTML);
    Descriptor root = mount(web());
    assertThat(names(root))
        .containsExactlyInAnyOrder(
            "plain",
            "dir",
            "a&b c",
            "with space ü 100%",
            BytePath.of(new byte[] {-1}).text(),
            "whole");
    assertThat(open(root, "dir").stat().isDirectory()).isTrue();
    assertThat(server.requests).hasSize(2);
    assertThat(tree.warnings().values()).singleElement().asString().contains("skipped");
  }

  @Test
  void aPageThatIsCutIsAskedForAgainAndNeverTakenForAShortOne() throws ErrnoException {
    byte[] page = links(5000).getBytes(UTF_8);
    server.next.add(status(501));
    server.next.add(exchange -> MockServer.send(exchange, 200, page, page.length / 2, HTML));
    server.defaultHandler = reply(200, page, HTML);
    assertThat(names(mount(web()))).hasSize(5000);

    byte[] xml = multistatus("/top/", "<d:getetag>one</d:getetag>", 3).getBytes(UTF_8);
    server.next.add(exchange -> MockServer.send(exchange, 207, xml, xml.length / 2));
    server.defaultHandler = dav(reply(207, xml));
    assertThat(names(mount(web()))).hasSize(4);
  }

  @Test
  void aListingHasLimitsEvenIfItIsCompressed() throws IOException {
    Descriptor root = mount(web());
    server.next.addAll(List.of(status(405), text(200, links(250_001), HTML)));
    assertThat(fails(EIO, () -> names(root))).contains("more than 250000 entries");

    ByteArrayOutputStream bomb = new ByteArrayOutputStream();
    try (GZIPOutputStream out = new GZIPOutputStream(bomb)) {
      out.write("<multistatus xmlns='DAV:'>".getBytes(UTF_8));
      byte[] blank = " ".repeat(1 << 20).getBytes(UTF_8);
      for (int i = 0; i < 129; i++) {
        out.write(blank);
      }
    }
    server.defaultHandler = reply(207, bomb.toByteArray(), "Content-Encoding", "gzip");
    assertThat(fails(EIO, () -> names(mount(web())))).contains("longer than 128 MiB");
  }

  @Test
  void xmlWithADoctypeOrOfAnotherKindIsRefusedAndNothingIsFetchedForIt() throws ErrnoException {
    Descriptor root = mount(web());
    String entity =
        "<!DOCTYPE m SYSTEM '%1$sdtd' [<!ENTITY e SYSTEM '%1$sentity'>]><multistatus xmlns='DAV:'>&e;</multistatus>"
            .formatted(server.url());
    for (String xml : List.of(entity, "<html/>", "<multistatus xmlns='DAV:'><response>", "")) {
      server.defaultHandler = text(207, xml);
      assertThat(fails(EIO, () -> names(root))).contains("not the XML of WebDAV");
    }
    assertThat(server.requests).map(MockServer.RecordedRequest::method).containsOnly("PROPFIND");
  }

  @Test
  void webDavVersionsAreUsedOnlyIfTheyAgreeWithTheHeaders() throws ErrnoException {
    for (String tag : List.of("&quot;one&quot;", "one", "another")) {
      server.defaultHandler =
          dav(text(207, multistatus("/behind/a/proxy/", "<d:getetag>" + tag + "</d:getetag>", 3)));
      Descriptor root = mount(web());
      assertThat(names(root)).containsExactly("dir", "file 0", "file 1", "file 2");
      server.requests.clear();
      assertThat(read(open(root, "file 2"), 0, 10)).hasSize(3);
      assertThat(server.header("If-Match").getLast()).isEqualTo(TAG);
      assertThat(server.requests).as(tag).hasSize(tag.equals("another") ? 2 : 1);
    }
  }

  @Test
  void aDirectoryIsFoundWhereTheServerDoesNotRedirectToIt() throws ErrnoException {
    server.next.addAll(List.of(status(405), text(207, multistatus("/top/dir/", "", 0))));
    assertThat(open(mount(web()), "dir").stat().isDirectory()).isTrue();
    server.next.addAll(List.of(status(404), status(405), text(200, "<p>", HTML)));
    assertThat(open(mount(web()), "dir").stat().isDirectory()).isTrue();
  }

  @Test
  void aFileWithNoValidatorIsWarnedOfAndOneWithNoSizeIsRefused() throws ErrnoException {
    Descriptor root = mount(web());
    server.defaultHandler = object(new byte[3]);
    assertThat(open(root, "bare").stat().size()).isEqualTo(3);
    assertThat(tree.warnings().toString()).contains("top/bare: ", "goes unseen");
    server.defaultHandler =
        exchange ->
            exchange.sendResponseHeaders(200, exchange.getRequestMethod().equals("GET") ? 0 : -1);
    assertThat(fails(EIO, () -> open(root, "endless"))).contains("doesn't tell its size");
  }

  @Test
  void aBundleThatHoldsNoCertificateIsRefused() throws ErrnoException {
    mount(web());
    assertThat(fails(EINVAL, () -> mount(web().withCaBundle("SECRET"))))
        .contains("CA bundle")
        .doesNotContain("SECRET");
    assertThat(fails(EINVAL, () -> mount(bucket().withCaBundle("")))).contains("CA bundle");
  }

  private static HttpHandler dav(HttpHandler listing) {
    return exchange ->
        (exchange.getRequestMethod().equals("PROPFIND")
                ? listing
                : object(new byte[3], "ETag", TAG, "Last-Modified", DATE))
            .handle(exchange);
  }

  private static String links(int count) {
    return IntStream.range(0, count)
        .mapToObj(i -> "<a href=f" + i + ">f</a> 1K\n")
        .collect(joining("", "<pre>", ""));
  }

  private static String multistatus(String path, String tag, int files) {
    String response =
        "<d:response><d:href>%s</d:href><d:propstat><d:prop>%s</d:prop></d:propstat></d:response>";
    String collection = "<d:resourcetype><d:collection/></d:resourcetype><d:getcontentlength/>";
    String file =
        tag
            + "<d:getcontentlength>3</d:getcontentlength><d:getlastmodified>"
            + DATE
            + "</d:getlastmodified>";
    return "<d:multistatus xmlns:d='DAV:'>"
        + response.formatted(path, collection)
        + response.formatted(path + "dir", collection)
        + IntStream.range(0, files)
            .mapToObj(i -> response.formatted(path + "file%20" + i, file))
            .collect(joining())
        + "</d:multistatus>";
  }
}
