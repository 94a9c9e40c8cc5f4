package io.pcc.cachetests;

import static io.pcc.cachetests.rig.Rig.noise;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.control.Verb;
import io.pcc.cachetests.rig.Fd;
import io.pcc.cachetests.rig.Node;
import java.io.IOException;
import java.time.Duration;
import java.util.Arrays;
import java.util.Map;
import org.junit.jupiter.api.Test;

/** How much of a file each fill fetches, and the life cycle of a partial copy. */
class PartialCopyTest extends PatternReadingTest {
  @Test
  void eachFillTakesItsShareAndKeepsItOverARestart() throws IOException {
    Node node =
        rig.mount(
            options.rules(
                "fname=exact fill=exact",
                "fname=blocks fill=blocks block_size=256K",
                "fname=whole fill=whole",
                "* ro"));
    Map<String, Integer> shares =
        Map.of(
            "exact", 3 * 4096, "blocks", MIB / 2, "whole", LARGE, "auto", 2 * MIB, "small",
            8 * MIB);
    make(LARGE, "whole", "auto");
    make(8 * MIB, "exact", "blocks", "small");
    long total = shares.values().stream().mapToLong(share -> share).sum();

    for (String name : shares.keySet()) {
      checkTwoRanges(node, name);
    }

    assertThat(fetched(node)).isEqualTo(total);
    shares.forEach(
        (name, share) ->
            assertThat(node.state(name).cachedBytes()).as(name).isEqualTo((long) share));
    node.remount();
    for (String name : shares.keySet()) {
      checkTwoRanges(node, name);
    }
    assertThat(fetched(node)).isZero();
    assertThat(node.stats().usage().diskBytes()).isBetween(total, total + MIB / 2);
  }

  @Test
  void aLargeFileIsTakenWholeOnceItIsReadInOrderOrAttached() throws IOException {
    Node node = rig.mount(options);
    make(LARGE, "read", "attached");
    check(node, "read", 30 * MIB, 1);
    check(node, "attached", 30 * MIB, 1);
    assertThat(fetched(node)).isEqualTo(2L * MIB);

    check(node, "read", 0, 9 * MIB);
    node.run(Verb.ATTACH, "attached").ok();

    assertThat(node.state("attached").cachedBytes()).isEqualTo(LARGE);
    assertThat(fetched(node)).isEqualTo(2L * LARGE);
    assertThat(node.state("read").cachedBytes()).isEqualTo(LARGE);
    assertThat(read(node, "read", "attached")).isZero();
  }

  @Test
  void changingAFewBytesOfALargeFileFetchesNoneOfIt() throws IOException {
    Node node = rig.mount(options.rules("* rw"));
    make(LARGE + MIB, "f"); // more than a writer waits for, even with one block cached
    check(node, "f", 9 * MIB, 100);
    byte[] changed = "changed".getBytes(UTF_8);

    try (Fd reader = node.files().open("f", O_RDONLY)) {
      try (Fd writer = node.files().open("f", O_RDWR)) {
        writer.pwrite(9 * MIB, changed);
      }
      assertThat(reader.pread(9 * MIB, changed.length)).isEqualTo(changed);
    }

    assertThat(Arrays.copyOfRange(origin.read("f"), 9 * MIB, 9 * MIB + changed.length))
        .isEqualTo(changed);
    assertThat(fetched(node)).isEqualTo(MIB + changed.length);
  }

  @Test
  void aPartialCopyFollowsARenameAndGoesWithAnOutsidersChange() throws IOException {
    options.revalidate = Duration.ZERO;
    Node node = rig.mount(options.rules("* fill=blocks"));
    make(4 * MIB, "f");
    check(node, "f", 3 * MIB, 100);
    assertThat(fetched(node)).isEqualTo(MIB);
    node.files().mkdir("d");
    node.files().rename("f", "d/f");
    node.remount();
    check(node, "d/f", 3 * MIB, 100);
    assertThat(fetched(node)).isZero();
    node.stop();

    byte[] other = origin.write("d/f", noise(4 * MIB, 1));
    node.mount();

    assertThat(node.files().read("d/f")).isEqualTo(other);
  }

  private static void checkTwoRanges(Node node, String name) throws IOException {
    try (Fd file = node.files().open(name, O_RDONLY)) {
      check(file, name, 2 * MIB, 4096);
      check(file, name, 7 * MIB + 4000, 200);
    }
  }
}
