package io.pcc.coordinator.service;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pcc.protocol.Intent;
import io.pcc.protocol.Key;
import io.pcc.protocol.Membership;
import io.pcc.protocol.NodeRecord;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class StateDirectoryTest {
  private static final String CACHE = "0123456789abcdef0123456789abcdef";
  private static final NodeRecord RECORD =
      new NodeRecord(
          new Membership("a", CACHE, "o", List.of("fname=x")),
          new Intent(false, Map.of(new Key(1, 2), "/d/")),
          true);

  /** Earlier releases wrote this format, so every later release must read it. */
  private static final String FORMAT_1 =
      "080112310a0161122030313233343536373839616263646566303132333435363738396162636465661a016f2207666e616d653d781a1b12190a1209010000000000000011020000000000000012032f642f2001338919bb";

  @TempDir Path directory;

  @Test
  void formatOneIsReadAndWritten() throws IOException {
    Path file = directory.resolve(CACHE + ".node");
    try (StateDirectory records = new StateDirectory(directory)) {
      records.store(RECORD);
      assertThat(HexFormat.of().formatHex(Files.readAllBytes(file))).isEqualTo(FORMAT_1);
      assertThat(records.load()).containsExactly(RECORD);
      records.delete(CACHE);
      assertThat(records.load()).isEmpty();
    }
  }

  @Test
  void noDamageToARecordGoesUnnoticed() throws IOException {
    byte[] whole = HexFormat.of().parseHex(FORMAT_1);
    try (StateDirectory records = new StateDirectory(directory)) {
      for (int at = 0; at < whole.length; at++) {
        byte[] flipped = whole.clone();
        flipped[at] ^= 1;
        for (byte[] damaged : List.of(flipped, Arrays.copyOf(whole, at))) {
          Files.write(directory.resolve(CACHE + ".node"), damaged);
          assertThatThrownBy(records::load).hasMessageContaining(CACHE + ".node can't be read");
        }
      }
    }
  }
}
