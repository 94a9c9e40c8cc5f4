package io.pcc.cachetests;

import static io.pcc.fuse.sys.Errno.ENOSPC;
import static io.pcc.fuse.sys.Posix.O_CREAT;
import static io.pcc.fuse.sys.Posix.O_WRONLY;
import static java.time.Duration.ZERO;
import static java.time.Duration.ofSeconds;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.restore.Durability;
import io.pcc.cachetests.rig.CacheTest;
import io.pcc.cachetests.rig.FaultyOrigin;
import io.pcc.cachetests.rig.Fd;
import io.pcc.cachetests.rig.Node;
import io.pcc.cachetests.rig.Options;
import io.pcc.cachetests.rig.Rig;
import io.pcc.fuse.sys.ErrnoException;
import java.io.IOException;
import java.nio.file.Files;
import org.junit.jupiter.api.Test;

/** Restores that start at a close or a sync, and what they do when the origin is full. */
class UrgentRestoreTest extends CacheTest {
  @Test
  void aFileWithSeveralLinksIsRestoredAtClose() throws IOException {
    Node node = rig.mount(options.rules("* rw").neverRestoring());
    Files.createLink(origin.root.resolve("b"), Files.createFile(origin.root.resolve("a")));
    byte[] data = node.files().write("a", Rig.noise(1000, 1));
    node.files().write("single", data);
    advance(ZERO);
    assertThat(origin.read("b")).isEqualTo(data);
    assertThat(origin.read("single")).isEmpty();
  }

  @Test
  void aSyncThatIsForwardedReachesTheOriginWhateverTheOwnersDurability() throws IOException {
    Node owner = rig.join("a", options.rules("* rw").neverRestoring());
    Options strict = new Options().rules("* rw").neverRestoring();
    strict.durability = Durability.ORIGIN;
    Node guest = rig.join("b", strict);
    try (Fd own = owner.files().open("f", O_WRONLY | O_CREAT);
        Fd forwarded = guest.files().open("f", O_WRONLY)) {
      forwarded.pwrite(0, new byte[] {'x'});
      own.fsync();
      assertThat(origin.read("f")).isEmpty();
      forwarded.fsync();
      assertThat(origin.readText("f")).isEqualTo("x");
    }
  }

  @Test
  void withOriginDurabilityASyncReturnsTheOriginsError() throws IOException {
    options.durability = Durability.ORIGIN;
    Node node = rig.mount(options.rules("* rw"));
    node.inject(FaultyOrigin.Fault.failing(FaultyOrigin.Call.WRITE, ENOSPC));
    try (Fd file = node.files().open("f", O_WRONLY | O_CREAT)) {
      file.pwrite(0, new byte[] {'x'});
      assertFails(ENOSPC, file::fsync);
    }
  }

  @Test
  void aRestoreThatFindsTheOriginFullSaysSoAndGoesThroughOnceThereIsRoom() throws IOException {
    options.restoreAfter = ZERO;
    Node node = rig.mount(options.rules("* rw"));
    node.inject(
        (call, offset) -> {
          if (call == FaultyOrigin.Call.WRITE && offset >= MIB) {
            throw new ErrnoException(ENOSPC);
          }
        });
    byte[] data = node.files().write("f", Rig.noise(2 * MIB + 1, 1));
    advance(ZERO);
    assertThat(origin.read("f")).hasSize(MIB);
    assertThat(node.state("f").waiting()).contains("No space left");
    assertThat(node.stats().warnings())
        .singleElement()
        .asString()
        .contains("cannot restore f yet: No space left");
    assertThat(node.files().read("f")).isEqualTo(data);

    node.inject(FaultyOrigin.Fault.NONE);
    advance(ofSeconds(2));
    assertThat(node.state("f").dirty()).isFalse();
    assertThat(node.stats().warnings()).isEmpty();
    assertThat(origin.read("f")).isEqualTo(data);
    assertThat(origin.list("")).containsExactly("f");
  }
}
