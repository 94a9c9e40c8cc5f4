package io.pcc.cache.store;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.HashSet;
import java.util.Set;
import org.junit.jupiter.api.Test;

class BlocksTest {
  @Test
  void threadsThatComeAndGoTakeNoMoreBuffersAndShareNoneWithALiveOne() throws InterruptedException {
    long own = Blocks.buffer(1).address();
    Set<Long> others = new HashSet<>();
    for (int i = 0; i < 200; i++) {
      Thread.ofPlatform().start(() -> others.add(Blocks.buffer(1).address())).join();
    }
    assertThat(others).isNotEmpty().hasSizeLessThan(20).doesNotContain(own);
  }
}
