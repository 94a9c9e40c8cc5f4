package io.pcc.cache.store;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.origin.Version;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Credentials;
import java.lang.foreign.MemorySegment;
import java.time.Instant;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import org.junit.jupiter.api.Test;

class CopyRecordTest {
  private static final FileId ID = new FileId(1, 2);

  /** A dirty copy's record in format 1. Every later version must read it. */
  private static final byte[] FORMAT_1 =
      HexFormat.of()
          .parseHex(
              "5505ffffffffffffffffff010280a4a7da060480201100b5e9c1ad071b3e7fc779cfaa5e"
                  + "52381803642fff0109e807feffffffffffffffff01020708ad75562b");

  private static Optional<Copy> decode(byte[] record) {
    return CopyRecord.decode(record, ID, Copy.Area.DIRTY, BytePath.EMPTY);
  }

  private static Copy dirtyCopy() {
    Destination destination =
        new Destination(
            BytePath.of(new byte[] {'d', '/', -1}),
            new byte[] {9},
            new Credentials(1000, -2, List.of(7, 8)));
    Copy copy =
        new Copy(
            ID,
            Copy.Area.DIRTY,
            BytePath.EMPTY,
            new Version(5, Instant.ofEpochSecond(-1, 2), Instant.ofEpochSecond(1_800_000_000, 4)),
            new CopyState.Dirty(destination, true, false));
    copy.attachment = Attachment.READ_WRITE;

    copy.diskBytes = 4096;
    BlockHashes hashes = new BlockHashes();
    hashes.put(0, Hash.of(MemorySegment.ofArray("hello".getBytes(UTF_8))));
    copy.inlineHashes = hashes.encode();

    return copy;
  }

  @Test
  void formatOneIsReadWhole() {
    assertThat(HexFormat.of().formatHex(CopyRecord.encode(dirtyCopy())))
        .isEqualTo(HexFormat.of().formatHex(FORMAT_1));
    assertThat(decode(FORMAT_1).orElseThrow()).usingRecursiveComparison().isEqualTo(dirtyCopy());
  }

  @Test
  void aForfeitedCopyStaysSo() {
    Copy copy = dirtyCopy();
    copy.become(copy.state().forfeit());
    assertThat(decode(CopyRecord.encode(copy)).orElseThrow().isForfeited()).isTrue();
  }

  @Test
  void noDamagedOrShortenedRecordIsBelieved() {
    for (int at = 0; at < FORMAT_1.length; at++) {
      assertThat(decode(Arrays.copyOf(FORMAT_1, at))).isEmpty();
      for (int bit = 0; bit < 8; bit++) {
        byte[] damaged = FORMAT_1.clone();
        damaged[at] ^= (byte) (1 << bit);
        assertThat(decode(damaged)).isEmpty();
      }
    }
  }
}
