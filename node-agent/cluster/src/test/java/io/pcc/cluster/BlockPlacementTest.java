package io.pcc.cluster;

import static java.util.stream.Collectors.counting;
import static java.util.stream.Collectors.groupingBy;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.origin.FileId;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.IntStream;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Properties of any set of nodes, over seeded names and blocks. */
class BlockPlacementTest {
  private static List<String> names(int count, Random random) {
    String prefix = "gpu" + random.nextInt(1000) + "-";
    return new ArrayList<>(IntStream.range(0, count).mapToObj(i -> prefix + i).toList());
  }

  @Test
  void aNodeThatComesOrGoesMovesOnlyItsOwnBlocksWhateverTheOrderOfTheNames() {
    for (int seed = 0; seed < 200; seed++) {
      Random random = new Random(seed);
      List<String> nodes = names(2 + random.nextInt(40), random);
      BlockPlacement with = new BlockPlacement(nodes);
      Collections.shuffle(nodes, random);
      String other = nodes.removeLast();
      BlockPlacement without = new BlockPlacement(nodes);
      for (int i = 0; i < 200; i++) {
        FileId file = new FileId(random.nextLong(), random.nextLong());
        long block = random.nextLong(1L << random.nextInt(43));
        assertThat(with.homeOf(file, block))
            .as("seed %d", seed)
            .isIn(other, without.homeOf(file, block));
      }
    }
  }

  @ParameterizedTest
  @ValueSource(ints = {1, 2, 4, 37, 1000})
  void oneLargeFileAndManySmallOnesAreBothSpreadEvenly(int count) {
    int share = Math.max(100, 20_000 / count);
    BlockPlacement blockPlacement = new BlockPlacement(names(count, new Random(count)));
    for (boolean large : List.of(true, false)) {
      Map<String, Long> blocks =
          LongStream.range(0, (long) share * count)
              .mapToObj(
                  i ->
                      large
                          ? blockPlacement.homeOf(new FileId(1, 1), i)
                          : blockPlacement.homeOf(new FileId(1, i), 0))
              .collect(groupingBy(home -> home, counting()));
      long fiveDeviations = Math.round(5 * Math.sqrt(share));
      assertThat(blocks.values())
          .hasSize(count)
          .allMatch(held -> Math.abs(held - share) <= fiveDeviations);
    }
  }

  @Test
  void everyVersionChoosesTheSameHomes() {
    BlockPlacement blockPlacement = new BlockPlacement(List.of("a", "b", "c", "d"));
    assertThat(
            LongStream.range(0, 24)
                .mapToObj(block -> blockPlacement.homeOf(new FileId(1, 2), block)))
        .containsExactly("acaacabddaddadddcbccddad".split(""));
  }
}
