package io.pcc.cache.data;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.store.Blocks;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.lang.foreign.MemorySegment;
import java.util.Arrays;
import java.util.Random;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class AppendTest {
  private static final int OFFSET = 100;

  /** Zeros stand for what other nodes appended before the append, and after it. */
  @ParameterizedTest
  @CsvSource({
    "0, 0, 0",
    "0, 5000, 0",
    "0, 77, 0",
    "3996, 0, 0",
    "10, 5000, 10",
    Blocks.SIZE - 10 + ", 5000, 10",
    20 * Blocks.SIZE + ", 5000, 0",
    20 * Blocks.SIZE + ", 0, 0"
  })
  void theSearchFindsAsMuchAsWasWritten(int before, int written, int after) throws ErrnoException {
    byte[] data = new byte[5000];
    new Random(1).nextBytes(data);
    try (Descriptor file = Descriptor.memfd()) {
      file.truncate(OFFSET + before + written + after);
      file.write(Arrays.copyOf(data, written), OFFSET + before);
      assertThat(
              Append.find((at, into) -> file.read(into, at), OFFSET, MemorySegment.ofArray(data)))
          .isEqualTo(written);
    }
  }
}
