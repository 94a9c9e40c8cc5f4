package io.pcc.e2e.partial;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.e2e.objects.rig.Nginx;
import io.pcc.e2e.objects.rig.Site;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.PccMount;
import io.pcc.e2e.rig.RigTest;
import io.pcc.e2e.rig.Shell;
import io.pcc.e2e.rig.SlowOrigin;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.LongSupplier;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Origin traffic, measured in bytes on the link. */
class OriginBytesTest extends RigTest {
  private static final int FILES = 64;
  private static final int FILE_BYTES = MIB / 2;
  private static final String CACHE = "16Mi";

  private static final String SCATTERED =
      "[(at, 4096) for at in random.Random(8).sample(range(10 << 30), 100)]";

  /** Each file contains its own name, repeated. */
  private static final String EPOCHS =
      """
      import random
      names = sorted(os.listdir('.'))
      for epoch in range(2):
          if sys.argv[1] == 'true':
              random.Random(epoch).shuffle(names)
          for name in names:
              assert get(name) == name.encode() * (MIB // 8), name
              if len(sys.argv) > 2:
                  with open(f'{sys.argv[2]}/{name}') as file:
                      os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
      """;

  @ParameterizedTest
  @EnumSource
  void scatteredReadsOfAHugeObjectFetchOnlyTheirPagesAndOnlyOnce(Site.Kind kind)
      throws IOException {
    Site site = kind.site(rig);
    Path draft = site.newTempFile();
    writeHuge(draft);
    site.publish(draft, "huge");
    PccMount mount = site.mount("--rule", "* fill=exact");

    PatternFiles.check(mount.file("huge"), SCATTERED);
    System.out.printf("%s: 100 scattered reads took %,d bytes%n", kind, site.relay.bytes());
    assertThat(site.relay.bytes()).isBetween(100 * 4096L, MIB - 1L);

    for (boolean restart : List.of(false, true)) {
      if (restart) {
        mount.remount();
      }
      site.relay.resetCounts();
      PatternFiles.check(mount.file("huge"), SCATTERED);
      assertThat(site.relay.requests()).noneMatch(request -> request.matches("GET .*/huge"));
    }
  }

  @Test
  void andOfAHugeFileOnANetworkFileSystem() throws IOException {
    SlowOrigin slow = rig.slowOrigin();
    Path origin = rig.networkDirectory();
    writeHuge(slow.asOutsider(origin).resolve("huge"));
    settle(slow.asOutsider(origin));
    PccMount mount = rig.mount(origin, "--rule", "* fill=exact");
    long before = slow.bytesFromOrigin();

    PatternFiles.check(mount.file("huge"), SCATTERED);

    long carried = slow.bytesFromOrigin() - before;
    System.out.printf("MooseFS: 100 scattered reads took %,d bytes%n", carried);
    assertThat(carried).isBetween(100 * 4096L, MIB - 1L);
    mount.remount();
    SlowOrigin.dropClientCache(mount.atOrigin("huge"));
    before = slow.bytesFromOrigin();
    PatternFiles.check(mount.file("huge"), SCATTERED);
    assertThat(slow.bytesFromOrigin() - before).isLessThan(carried / 10);
    assertThat(mount.counter("originReadBytes")).isZero();
  }

  @ParameterizedTest
  @EnumSource
  void aLoopOverTwiceTheCacheHitsMoreThanAThirdOfABucketOrASite(Site.Kind kind) throws IOException {
    Site site = kind.site(rig);
    for (int number = 0; number < FILES; number++) {
      site.put(nameOf(number), contentOf(number));
    }
    assertLoopsHit(
        site.mount("--size", CACHE, "--read-ahead-memory", 0), site.relay::bytes, List.of());
  }

  @Test
  void andOfANetworkFileSystem() throws IOException {
    SlowOrigin slow = rig.slowOrigin();
    Path origin = rig.networkDirectory();
    for (int number = 0; number < FILES; number++) {
      Files.write(slow.asOutsider(origin).resolve(nameOf(number)), contentOf(number));
    }
    settle(slow.asOutsider(origin));
    assertLoopsHit(rig.mount(origin, "--size", CACHE), slow::bytesFromOrigin, List.of(origin));
  }

  @Test
  void aFileThatIsNotCachedIsReadAheadInMemoryUnlessThereIsNone() throws IOException {
    Site site = Nginx.site(rig);
    byte[] data = site.put("f", 24 * MIB + 1);
    Map<String, Long> ahead = new HashMap<>();
    for (String memory : List.of("0", "2Mi", "64Mi")) {
      PccMount mount = site.mount("--rule", "* none", "--read-ahead-memory", memory);
      site.relay.resetCounts();

      Data.assertContent(mount.file("f"), data);

      assertThat(site.relay.bytes()).isLessThan(data.length * 5L / 4);
      assertThat(mount.stat("usedBytes")).isZero();
      ahead.put(memory, mount.counter("readAheadHitBytes"));
    }
    assertThat(ahead.get("0")).isZero();
    assertThat(ahead.get("2Mi")).isPositive();
    assertThat(ahead.get("64Mi")).isGreaterThan(20L * MIB);
    assertThat(site.relay.requests("GET")).isLessThan(50);
  }

  private static void assertLoopsHit(PccMount mount, LongSupplier carried, List<Path> clientCache) {
    Shell.python(mount.point, EPOCHS, false, clientCache);
    for (boolean shuffled : List.of(false, true)) {
      long before = carried.getAsLong();
      Shell.python(mount.point, EPOCHS, shuffled, clientCache);
      double hits = 1 - (carried.getAsLong() - before) / (2.0 * FILES * FILE_BYTES);
      System.out.printf("shuffled=%b: %.1f%% hit%n", shuffled, 100 * hits);
      assertThat(hits).isBetween(0.35, 0.45);
    }
  }

  /** 10 GiB, with data only where it is read. */
  private static void writeHuge(Path file) {
    PatternFiles.run(
        file.getParent(),
        """
        fd = os.open(sys.argv[1], os.O_CREAT | os.O_WRONLY)
        os.ftruncate(fd, 10 << 30)
        for at, length in eval(sys.argv[2]): os.pwrite(fd, expected('huge', at, length), at)
        os.fsync(fd)
        """,
        file,
        SCATTERED);
  }

  private static void settle(Path directory) throws IOException {
    Data.writeSettled(directory.resolve("last"), 1);
    Files.delete(directory.resolve("last"));
  }

  private static String nameOf(int number) {
    return "%04d".formatted(number);
  }

  private static byte[] contentOf(int number) {
    return nameOf(number).repeat(FILE_BYTES / 4).getBytes(UTF_8);
  }
}
