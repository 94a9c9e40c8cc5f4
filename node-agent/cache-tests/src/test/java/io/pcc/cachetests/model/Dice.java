package io.pcc.cachetests.model;

import io.pcc.cache.store.Blocks;
import io.pcc.cachetests.rig.Rig;
import java.util.List;
import java.util.Random;

/** Every choice of a run. */
final class Dice {
  private final Random random;

  Dice(long seed) {
    random = new Random(seed);
  }

  int below(int bound) {
    return random.nextInt(bound);
  }

  boolean oneIn(int count) {
    return below(count) == 0;
  }

  <T> T pick(List<T> choices) {
    return choices.get(below(choices.size()));
  }

  /** Mostly a few pages, and at times two or three blocks. */
  int length() {
    return oneIn(5) ? Blocks.SIZE + below(Blocks.SIZE * 5 / 4) : 1 + below(3 * Blocks.PAGE);
  }

  /** Within a file of this size, at its end, past it, or around the end of the first block. */
  int offset(int size) {
    return switch (below(8)) {
      case 0 -> 0;
      case 1 -> size;
      case 2 -> size + below(3 * Blocks.PAGE);
      case 3 -> Blocks.SIZE - below(2) * below(Blocks.PAGE);
      default -> below(size + 1);
    };
  }

  /** Some data is all zeros, which a restore treats specially. */
  byte[] data(int length) {
    return oneIn(12) ? new byte[length] : Rig.noise(length, random.nextLong());
  }
}
