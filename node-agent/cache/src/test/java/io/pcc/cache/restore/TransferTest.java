package io.pcc.cache.restore;

import static io.pcc.fuse.sys.Posix.FALLOC_FL_KEEP_SIZE;
import static io.pcc.fuse.sys.Posix.FALLOC_FL_PUNCH_HOLE;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDWR;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.copy.BlockVerifier;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.origin.OriginIo;
import io.pcc.cache.report.Counters;
import io.pcc.cache.store.BlockHashes;
import io.pcc.cache.store.Blocks;
import io.pcc.cache.store.Checksums;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.ShrinkingMode;
import net.jqwik.api.lifecycle.AfterTry;

/** Restores between real files, which are changed at random around block boundaries. */
class TransferTest {
  private final Counters counters = new Counters();
  private final OriginIo originIo;
  private final List<Descriptor> files = new ArrayList<>();

  TransferTest() throws IOException {
    Descriptor root = Descriptor.open(BytePath.DOT, O_PATH).closeWhenUnreachable();
    originIo = new OriginIo(new Origin(root, Clock.SYSTEM), counters, 0, Clock.SYSTEM);
  }

  @AfterTry
  void closeFiles() {
    files.forEach(Descriptor::close);
    files.clear();
  }

  private Descriptor newFile() throws IOException {
    Path path = Files.createTempFile("pcc-test-", "");
    files.add(Descriptor.open(BytePath.of(path.toString()), O_RDWR));
    Files.delete(path);
    return files.getLast();
  }

  private static long position(Random random) {
    return Math.max(
        0,
        (long) random.nextInt(4) * Blocks.SIZE
            + List.of(0, -1, 1, 5000, -70_000).get(random.nextInt(5)));
  }

  private static void change(Descriptor file, Random random) throws ErrnoException {
    for (int left = random.nextInt(4); left >= 0; left--) {
      byte[] data = new byte[1 + random.nextInt(random.nextBoolean() ? 10 : 100_000)];
      switch (random.nextInt(5)) {
        case 0 -> file.truncate(position(random));
        case 1 ->
            file.allocate(
                FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, position(random), 1 + position(random));
        case 2 -> file.write(data, position(random));
        default -> {
          random.nextBytes(data);
          file.write(data, position(random));
        }
      }
    }
  }

  private BlockHashes restore(Descriptor copy, Descriptor target, BlockHashes present)
      throws ErrnoException {
    return new Transfer(
            originIo,
            copy,
            copy.stat().size(),
            target,
            Credentials.ROOT,
            Checksums.Sink.NONE,
            () -> {})
        .run(present, target.stat().size(), Transfer.Listener.NONE, _ -> {});
  }

  @Property(seed = "1", tries = 60, shrinking = ShrinkingMode.OFF)
  void eachRestoreLeavesTheCopysBytesAndARepeatWritesNothing(@ForAll long seed) throws IOException {
    Random random = new Random(seed);
    Descriptor copy = newFile();
    Descriptor target = newFile();
    change(target, random);
    BlockHashes hashes = null;
    for (int round = 0; round < 4; round++) {
      change(copy, random);
      hashes = restore(copy, target, hashes);
      assertThat(Arrays.mismatch(target.readAll(), copy.readAll())).isEqualTo(-1);
      assertThat(
              new BlockVerifier(originIo)
                  .matches(target, copy.stat().size(), hashes, Credentials.ROOT))
          .isTrue();
    }
    long written = counters.snapshot().get("originWrittenBytes");
    restore(copy, target, hashes);
    assertThat(counters.snapshot()).containsEntry("originWrittenBytes", written);
  }
}
