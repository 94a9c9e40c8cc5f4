package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.objects.tree.MockServer.object;
import static io.pcc.objects.tree.MockServer.reply;
import static io.pcc.objects.tree.MockServer.text;
import static java.nio.charset.StandardCharsets.US_ASCII;
import static org.assertj.core.api.Assertions.assertThat;

import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpHandler;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.HexFormat;
import java.util.List;
import java.util.Random;
import java.util.zip.GZIPOutputStream;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Servers whose bodies differ from the listed length, or have no declared length. */
@ParameterizedClass(name = "bucket={0}")
@ValueSource(booleans = {true, false})
class FormTest extends TreeTest {
  private static final int MIB = 1 << 20;
  private static final String[] WEAK = {"ETag", "W/" + TAG, "Last-Modified", DATE};
  private static final String[] STRONG = {"ETag", TAG, "Last-Modified", DATE};
  private static final String[] GZIP = {
    "ETag", TAG, "Last-Modified", DATE, "Content-Encoding", "gzip"
  };

  private static byte[] plain;
  private static byte[] stored;

  @Parameter boolean isBucket;
  private Descriptor root;

  @BeforeAll
  static void compress() throws IOException {
    plain = HexFormat.of().formatHex(randomBytes(5 * MIB)).getBytes(US_ASCII);
    stored = gzip(plain);
  }

  @ParameterizedTest
  @ValueSource(strings = {"chunked", "sized", "ranges", "ranges of no total"})
  void anObjectThatTheServerUnpacksIsReadAsItIsStored(String how) throws ErrnoException {
    Descriptor file = listedAs(stored);
    HttpHandler unpacked =
        switch (how) {
          case "chunked" -> chunked(200, plain, WEAK);
          case "sized" -> reply(200, plain, WEAK);
          case "ranges" -> object(plain, WEAK);
          default -> rangesOfNoTotal(plain);
        };
    server.defaultHandler = byEncoding(object(stored, GZIP), unpacked);
    assertReadsAtRandom(file, stored);
    assertThat(Collections.frequency(server.header("Accept-Encoding"), "identity"))
        .as("the requests that found the server out")
        .isLessThanOrEqualTo(2);
    assertThat(tree.warnings()).isEmpty();
  }

  @Test
  void soIsASmallOne() throws IOException {
    byte[] small = gzip(Arrays.copyOf(plain, 5000));
    Descriptor file = listedAs(small);
    server.defaultHandler =
        byEncoding(object(small, GZIP), chunked(200, Arrays.copyOf(plain, 5000), WEAK));
    assertThat(read(file, 0, MIB)).isEqualTo(small);
  }

  /**
   * Like Google Cloud Storage, the server gives the length of neither representation, except in a
   * custom header.
   */
  @Test
  void anObjectThatIsUnpackedForALookupTooHasItsStoredSize() throws ErrnoException {
    HttpHandler forms =
        byEncoding(
            chunkedRanges(stored, false, GZIP),
            chunked(
                200,
                plain,
                "Last-Modified",
                DATE,
                "x-goog-stored-content-encoding",
                "gzip",
                "x-goog-stored-content-length",
                Integer.toString(stored.length)));
    HttpHandler listing =
        text(
            200,
            """
            <ListBucketResult><IsTruncated>false</IsTruncated><Contents><Key>top/file</Key>
            <Size>%d</Size><ETag>%s</ETag></Contents></ListBucketResult>
            """
                .formatted(stored.length, TAG));
    server.defaultHandler =
        exchange -> {
          String target = exchange.getRequestURI().toString();
          if (target.contains("list-type")) {
            listing.handle(exchange);
          } else {
            (target.endsWith("/file") ? forms : MockServer.status(404)).handle(exchange);
          }
        };
    Descriptor file = open(mount(isBucket ? bucket() : web()), "file");
    assertThat(file.stat().size()).isEqualTo(stored.length);
    assertReadsAtRandom(file, stored);
  }

  @ParameterizedTest
  @ValueSource(ints = {-MIB, -1, 1, MIB})
  void noByteIsGivenOfABodyOfAnotherLengthAndAWarningSaysWhy(int excess) throws ErrnoException {
    for (int size : List.of(MIB + 100, 6 * MIB)) {
      byte[] sent = Arrays.copyOf(plain, size + excess);
      for (HttpHandler answer :
          List.of(
              chunked(200, sent, STRONG),
              chunked(200, sent, WEAK),
              reply(200, sent, STRONG),
              object(sent, STRONG))) {
        Descriptor file = listedAs(new byte[size]);
        server.defaultHandler = answer;
        fails(ESTALE, () -> read(file, 0, 10));
        fails(ESTALE, () -> read(file, 50, 10));
        assertWarns("where it lists " + size);
      }
    }
  }

  @Test
  void rangesThatNameNoTotalAreReadOnlyIfTheObjectEndsWhereItIsListedTo() throws ErrnoException {
    Descriptor right = listedAs(stored);
    server.defaultHandler = rangesOfNoTotal(stored);
    int reads = assertReadsAtRandom(right, stored);
    assertThat(server.requests.size()).as("with one for the end").isLessThanOrEqualTo(reads + 2);

    for (int excess : List.of(-1, 1)) {
      Descriptor wrong = listedAs(stored);
      server.defaultHandler = rangesOfNoTotal(Arrays.copyOf(plain, stored.length + excess));
      fails(ESTALE, () -> read(wrong, 0, 10));
      assertWarns("where it lists " + stored.length);
    }
  }

  @Test
  void aRangeThatIsCompressedOnTheWayIsAnError() throws ErrnoException {
    Descriptor file = listedAs(plain);
    server.defaultHandler = chunkedRanges(plain, true, GZIP);
    for (int length : List.of(10, MIB)) {
      assertThat(fails(EIO, () -> read(file, 0, length))).contains("compresses");
    }
    assertWarns("compresses");
  }

  @Test
  void aRangeThatIsUnpackedOnTheWayIsAnError() throws IOException {
    byte[] small = gzip(Arrays.copyOf(plain, 5000));
    Descriptor file = listedAs(small);
    String range = "bytes 0-" + (small.length - 1) + "/" + small.length;
    server.defaultHandler = chunked(206, Arrays.copyOf(plain, 5000), "Content-Range", range);
    fails(ESTALE, () -> read(file, 0, MIB));
    assertWarns("where it lists " + small.length);
  }

  @Test
  void formsOfTheSameLengthAreNotMixed() throws ErrnoException {
    Descriptor file = listedAs(stored);
    server.defaultHandler = object(stored, GZIP);
    assertThat(read(file, 0, 10)).isEqualTo(Arrays.copyOf(stored, 10));
    server.defaultHandler = object(Arrays.copyOf(plain, stored.length), WEAK);
    fails(ESTALE, () -> read(file, 10, 10));
    assertWarns("encoding");
  }

  @Test
  void aChunkedBodyOfTheRightLengthIsCountedOnceAndThenRead() throws ErrnoException {
    Descriptor file = listedAs(stored);
    server.defaultHandler = chunked(200, stored, STRONG);
    assertReadsAtRandom(file, stored);
    assertThat(server.requests).hasSize(2);
  }

  @Test
  void aLaterDownloadMustHaveTheBytesThatWereCounted() throws ErrnoException {
    Descriptor file = listedAs(stored);
    server.next.add(chunked(200, stored, STRONG));
    server.defaultHandler = chunked(200, plain, STRONG);
    fails(ESTALE, () -> read(file, 0, 10));
    assertWarns("other bytes");
  }

  /**
   * When closing the connection marks the end of the body, a dropped connection looks like this.
   */
  @Test
  void aBodyThatEndsEarlyAtAnotherPlaceEachTimeIsAskedForAgain() throws ErrnoException {
    Descriptor file = listedAs(Arrays.copyOf(stored, 1000));
    for (int length : List.of(300, 100, 200)) {
      server.next.add(chunked(200, Arrays.copyOf(plain, length), STRONG));
    }
    server.defaultHandler = chunked(200, Arrays.copyOf(stored, 1000), STRONG);
    assertThat(read(file, 0, 1000)).isEqualTo(Arrays.copyOf(stored, 1000));
  }

  @Test
  void aVersionThatIsListedAgainAndNeverSentGetsAWarningButAReplacedOneDoesNot()
      throws ErrnoException {
    Descriptor file = listedAs(stored);
    HttpHandler lookups = server.defaultHandler;
    HttpHandler reads = object(plain, "ETag", "\"unpacked\"");
    server.defaultHandler =
        exchange -> (exchange.getRequestMethod().equals("GET") ? reads : lookups).handle(exchange);
    fails(ESTALE, () -> read(file, 0, 10));
    fails(ESTALE, () -> read(file, 0, 10));
    assertThat(tree.warnings()).isEmpty();
    fails(ESTALE, () -> read(open(root, "file"), 0, 10));
    assertWarns("lists a version");
  }

  private Descriptor listedAs(byte[] content) throws ErrnoException {
    server.defaultHandler = object(content, STRONG);
    root = mount(isBucket ? bucket() : web());
    Descriptor file = open(root, "file");
    server.requests.clear();
    return file;
  }

  /** A successful lookup must not clear the warning, which may not have been logged yet. */
  private void assertWarns(String cause) throws ErrnoException {
    server.defaultHandler = object(stored, STRONG);
    var _ = open(root, "file");
    assertThat(tree.warnings().values())
        .anySatisfy(text -> assertThat(text).contains("top/file: ", cause));
  }

  /** Returns the number of reads. */
  private static int assertReadsAtRandom(Descriptor file, byte[] content) throws ErrnoException {
    List<Integer> offsets = new ArrayList<>();
    for (int offset = 0; offset < content.length; offset += MIB) {
      offsets.add(offset);
    }
    Collections.shuffle(offsets, new Random(1));
    for (int offset : offsets) {
      byte[] expected = Arrays.copyOfRange(content, offset, Math.min(offset + MIB, content.length));
      assertThat(Arrays.mismatch(read(file, offset, MIB), expected))
          .as("the first wrong byte after %d", offset)
          .isEqualTo(-1);
    }
    return offsets.size();
  }

  private static HttpHandler byEncoding(HttpHandler gzip, HttpHandler identity) {
    return exchange ->
        (exchange.getRequestHeaders().getFirst("Accept-Encoding").contains("gzip")
                ? gzip
                : identity)
            .handle(exchange);
  }

  private static HttpHandler chunked(int status, byte[] body, String... headers) {
    return exchange -> {
      for (int i = 0; i < headers.length; i += 2) {
        exchange.getResponseHeaders().set(headers[i], headers[i + 1]);
      }
      boolean head = exchange.getRequestMethod().equals("HEAD");
      exchange.sendResponseHeaders(status, head ? -1 : 0);
      if (!head) {
        exchange.getResponseBody().write(body);
      }
    };
  }

  private static HttpHandler chunkedRanges(byte[] content, boolean compress, String... headers) {
    return exchange -> {
      byte[] part = range(exchange, content, Integer.toString(content.length));
      chunked(206, compress ? gzip(part) : part, headers).handle(exchange);
    };
  }

  private static HttpHandler rangesOfNoTotal(byte[] content) {
    return exchange -> {
      byte[] part = range(exchange, content, "*");
      reply(part.length == 0 ? 416 : 206, part, WEAK).handle(exchange);
    };
  }

  /** Sets {@code Content-Range}, and returns the bytes. */
  private static byte[] range(HttpExchange exchange, byte[] content, String total) {
    String[] ends = exchange.getRequestHeaders().getFirst("Range").split("[=-]", -1);
    int from = Math.min(Integer.parseInt(ends[1]), content.length);
    int end = Math.min(Integer.parseInt(ends[2]) + 1, content.length);
    exchange
        .getResponseHeaders()
        .set("Content-Range", "bytes " + from + "-" + (end - 1) + "/" + total);
    return Arrays.copyOfRange(content, from, end);
  }

  private static byte[] gzip(byte[] bytes) throws IOException {
    ByteArrayOutputStream packed = new ByteArrayOutputStream();
    try (GZIPOutputStream out = new GZIPOutputStream(packed)) {
      out.write(bytes);
    }
    return packed.toByteArray();
  }
}
