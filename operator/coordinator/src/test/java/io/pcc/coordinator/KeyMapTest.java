package io.pcc.coordinator;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.protocol.Key;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;

class KeyMapTest {
  @Property(seed = "1", tries = 20)
  void itHoldsWhatAPlainMapHoldsAsItGrowsAndShrinks(@ForAll long seed) {
    Random random = new Random(seed);
    KeyMap<Integer> map = new KeyMap<>(seed);
    Map<Key, Integer> plain = new HashMap<>();
    for (int putPercent : List.of(90, 50, 5)) {
      for (int step = 0; step < 10_000; step++) {
        Key key = new Key(random.nextInt(60), random.nextInt(60));
        assertThat(map.get(key)).isEqualTo(plain.get(key));
        if (random.nextInt(100) < putPercent) {
          map.put(key, step);
          plain.put(key, step);
        } else {
          map.remove(key);
          plain.remove(key);
        }
      }
      Map<Key, Integer> found = new HashMap<>();
      map.forEach(_ -> true, found::put);
      assertThat(found).isEqualTo(plain);
    }
  }
}
