package io.pcc.cache.inode;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SlotIndexTest {
  /** Few distinct low bits make long probe runs, which wrap around the table's end. */
  @ParameterizedTest
  @ValueSource(longs = {-1, 0xffff_0000_0000_000eL})
  void itAgreesWithAMap(long mask) {
    Random random = new Random(1);
    long[] hashes =
        random.longs(300).map(hash -> (hash & mask) | (mask == -1 ? 1 : 0xfff1)).toArray();
    SlotIndex index = new SlotIndex();
    Map<Long, Integer> model = new HashMap<>();
    for (int slot = 0; slot < 20_000; slot++) {
      long hash = hashes[random.nextInt(hashes.length)];
      boolean put = random.nextBoolean();
      Integer expected = put ? model.put(hash, slot) : model.remove(hash);
      assertThat(put ? index.put(hash, slot) : index.remove(hash))
          .isEqualTo(expected == null ? SlotIndex.NONE : expected);
    }

    List<Integer> slots = new ArrayList<>();
    index.forEachSlot(slots::add);
    assertThat(slots).containsExactlyInAnyOrderElementsOf(model.values());
    model.keySet().forEach(index::remove);
    assertThat(index.isEmpty()).isTrue();
  }
}
