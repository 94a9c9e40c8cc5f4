package io.pcc.cachetests;

import static io.pcc.cachetests.rig.Rig.noise;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.store.Attachment;
import io.pcc.cachetests.rig.Fd;
import io.pcc.cachetests.rig.Node;
import java.io.IOException;
import java.io.RandomAccessFile;
import java.util.Arrays;
import org.junit.jupiter.api.Test;

/** Holes take no space, in the cache or at the origin. */
class SparseCopyTest extends PatternReadingTest {
  @Test
  void aSparseFileIsFetchedSparse() throws IOException {
    Node node = rig.mount(options);
    try (RandomAccessFile file = new RandomAccessFile(origin.toChange("f").toFile(), "rw")) {
      file.seek(LARGE);
      file.write('x');
    }
    maintain();

    assertThat(Arrays.mismatch(node.files().read("f"), origin.read("f"))).isEqualTo(-1);
    maintain();

    assertThat(node.state("f").attachment()).isEqualTo(Attachment.READ_ONLY);
    assertThat(node.isCached("f")).isTrue();
    assertThat(allocated(node.cacheDirectory)).isLessThan(MIB);
  }

  @Test
  void aSparseFileStaysSparseInTheCacheAndAtTheOrigin() throws IOException {
    options.size = 64 * MIB;
    Node node = rig.mount(options.rules("* rw").neverRestoring());
    byte[] data = noise(MIB, 3);
    long offset = (5L << 30) + 12345;
    try (Fd file = node.files().open("f", O_WRONLY | O_CREAT)) {
      file.pwrite(offset, data);
    }
    node.files().truncate("f", 10L << 30);
    assertThat(node.state("f").dirty()).isTrue();

    node.restoreAll().ok();

    assertThat(allocated(node.cacheDirectory)).isBetween((long) MIB, MIB + (256L << 10));
    assertThat(allocated(origin.root)).isBetween((long) MIB, MIB + (64L << 10));
    try (RandomAccessFile file = new RandomAccessFile(origin.root.resolve("f").toFile(), "r")) {
      byte[] restored = new byte[MIB];
      file.seek(offset);
      file.readFully(restored);
      assertThat(restored).isEqualTo(data);
      assertThat(file.length()).isEqualTo(10L << 30);
    }
  }
}
