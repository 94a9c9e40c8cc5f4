package io.pcc.objects.tree;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Errno.ESTALE;
import static io.pcc.objects.tree.MockServer.cutAfter;
import static io.pcc.objects.tree.MockServer.object;
import static io.pcc.objects.tree.MockServer.reply;
import static io.pcc.objects.tree.MockServer.status;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.objects.store.Timeouts;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.concurrent.Callable;
import java.util.concurrent.CountDownLatch;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.Parameter;
import org.junit.jupiter.params.ParameterizedClass;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * Reads from a bucket and from a web server that throttle, drop connections, misreport or don't
 * support ranges.
 */
@ParameterizedClass(name = "bucket={0}")
@ValueSource(booleans = {true, false})
class RangeTest extends TreeTest {
  private static final int MIB = 1 << 20;
  private static final byte[] CONTENT = randomBytes(8 * MIB);

  @Parameter boolean isBucket;
  private Descriptor root;

  @Test
  void throttlingAndFailuresAreWaitedOutForAsLongAsTheServerAsks() throws ErrnoException {
    Descriptor file = file();
    server.next.addAll(List.of(status(429, "Retry-After", "1"), status(503), status(500)));
    assertReads(file, 100, 5000);
    assertThat(server.header("If-Match")).hasSize(4).containsOnly(TAG);
    assertThat(server.requests.get(1).at() - server.requests.get(0).at())
        .isGreaterThanOrEqualTo(Duration.ofSeconds(1).toNanos());
  }

  @Test
  void aCutRangeGoesOnFromWhereItWasCut() throws ErrnoException {
    Descriptor file = file();
    server.next.add(
        _ -> {
          throw new IllegalStateException("no answer at all");
        });
    server.next.add(cutAfter(30_000, CONTENT, "ETag", TAG));
    assertReads(file, 0, 100_000);
    assertThat(server.header("Range"))
        .containsExactly("bytes=0-99999", "bytes=0-99999", "bytes=30000-99999");
  }

  @Test
  void aSilentServerIsAskedAgain() throws ErrnoException {
    timeouts = new Timeouts(Duration.ofSeconds(10), Duration.ofSeconds(2), Duration.ofMinutes(1));
    Descriptor file = file();
    server.next.add(
        _ -> {
          try {
            new CountDownLatch(1).await();
          } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
          }
        });
    assertReads(file, 0, 10);
    assertThat(server.requests).hasSizeGreaterThan(1);
  }

  @Test
  void patienceEndsWithAnErrorAndAWarningThatLastsUntilTheObjectIsServed() throws ErrnoException {
    Descriptor file = file();
    server.next.add(status(503, "Retry-After", "999999999999999"));
    assertThat(fails(EIO, () -> read(file, 0, 10))).isEqualTo("the server is busy: HTTP 503");
    server.next.add(status(403));
    assertThat(fails(EACCES, () -> read(file, 0, 10))).contains("access is denied (HTTP 403");
    assertThat(tree.warnings().values()).hasSize(2).allMatch(text -> text.contains("top/file: "));
    assertReads(file, 0, 10);
    assertThat(tree.warnings()).isEmpty();
  }

  @Test
  void anotherVersionIsRefusedEvenIfTheServerIgnoresTheCondition() throws ErrnoException {
    Descriptor file = file();
    server.next.add(cutAfter(10, CONTENT, "ETag", TAG));
    server.defaultHandler = object(CONTENT, "ETag", "\"two\"");
    fails(ESTALE, () -> read(file, 0, 100));
    assertThat(open(root, "file").stat().inode()).isNotEqualTo(file.stat().inode());
    server.defaultHandler = object(randomBytes(9 * MIB), "ETag", TAG);
    fails(ESTALE, () -> read(file, 0, 100));
    for (int status : List.of(404, 412, 416)) {
      server.defaultHandler = status(status);
      fails(ESTALE, () -> read(file, 0, 100));
    }
  }

  @Test
  void anAnswerThatIsRefusedUnreadGivesItsConnectionUp() throws ErrnoException {
    Descriptor file = file();
    server.defaultHandler = object(CONTENT, "ETag", "\"two\"");
    for (int i = 0; i <= Timeouts.MAX_CONNECTIONS; i++) {
      fails(ESTALE, () -> read(file, 0, 50_000));
    }
    assertThat(server.requests).hasSize(Timeouts.MAX_CONNECTIONS + 1);
  }

  @Test
  void aWeakTagGivesWayToTheTime() throws ErrnoException {
    server.defaultHandler = object(CONTENT, "ETag", "W/\"weak\"", "Last-Modified", DATE);
    Descriptor file = open(mount(isBucket ? bucket() : web()), "file");
    assertReads(file, 5, 5);
    assertThat(server.header("If-Match")).containsOnlyNulls();
    assertThat(server.header("If-Unmodified-Since").getLast()).isEqualTo(DATE.replace("07", "08"));
    server.defaultHandler =
        object(CONTENT, "ETag", "W/\"weak\"", "Last-Modified", DATE.replace("07", "08"));
    fails(ESTALE, () -> read(file, 5, 5));
  }

  @Test
  void aWrongRangeOrUnwantedCompressionIsAnErrorButStoredCompressionIsServedAsItIs()
      throws ErrnoException {
    Descriptor file = file();
    server.next.add(reply(206, new byte[10], "Content-Range", "bytes 5-14/" + CONTENT.length));
    assertThat(fails(EIO, () -> read(file, 0, 10))).contains("another range");
    server.next.add(reply(206, new byte[10]));
    assertThat(fails(EIO, () -> read(file, 0, 10))).contains("which range");
    server.next.add(reply(200, new byte[10], "Content-Encoding", "gzip", "ETag", TAG));
    assertThat(fails(EIO, () -> read(file, 0, 10))).contains("compresses");
    server.defaultHandler = object(CONTENT, "Content-Encoding", "gzip", "ETag", TAG);
    assertReads(file, CONTENT.length - 5, 10);
    assertThat(server.header("Accept-Encoding")).containsOnly("identity");
  }

  @Test
  void withoutRangesParallelReadersInAnyOrderShareOneDownload() throws Exception {
    Descriptor file = file();
    server.defaultHandler = reply(200, CONTENT, "ETag", TAG);
    List<Callable<Integer>> reads = new ArrayList<>();
    for (int block = 0; block < 32; block++) {
      int offset = block * MIB / 4;
      reads.add(() -> assertReads(file, offset, MIB / 4));
    }
    Collections.shuffle(reads, new Random(1));
    try (ExecutorService threads = Executors.newFixedThreadPool(16)) {
      for (Future<Integer> read : threads.invokeAll(reads)) {
        read.get();
      }
    }
    assertThat(server.requests).hasSize(1);

    server.next.add(exchange -> MockServer.send(exchange, 200, CONTENT, MIB, "ETag", TAG));
    assertReads(file, 7, 100);
    assertReads(file, 3 * MIB + 1, 100);
    assertThat(server.requests).as("one more for going back, and one for the cut").hasSize(3);
  }

  @Test
  void aServerThatAnswersIsNeverProbedButOneThatHasFailedIs() throws Exception {
    timeouts =
        new Timeouts(Duration.ofSeconds(10), Duration.ofSeconds(20), Duration.ofMillis(1100));
    Descriptor file = file();
    tree.checkHealth();
    assertThat(server.requests).isEmpty();
    server.defaultHandler = status(503);
    fails(EIO, () -> read(file, 0, 10));
    assertThat(fails(EIO, tree::checkHealth)).contains("HTTP 503");
  }

  private Descriptor file() throws ErrnoException {
    server.defaultHandler = object(CONTENT, "ETag", TAG);
    root = mount(isBucket ? bucket() : web());
    Descriptor file = open(root, "file");
    server.requests.clear();
    return file;
  }

  private static int assertReads(Descriptor file, int offset, int length) throws ErrnoException {
    byte[] expected =
        Arrays.copyOfRange(CONTENT, offset, Math.min(offset + length, CONTENT.length));
    assertThat(Arrays.mismatch(read(file, offset, length), expected)).isEqualTo(-1);
    return offset;
  }
}
