package io.pcc.cluster;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.dynatrace.hash4j.hashing.Hasher64;
import com.dynatrace.hash4j.hashing.Hashing;
import io.pcc.cache.origin.FileId;
import java.util.Collection;
import java.util.List;

/**
 * Assigns each block a home by rendezvous hashing: the node whose name scores highest for the
 * block. Nodes of all releases must agree, so the hash must never change.
 */
final class BlockPlacement {
  private static final Hasher64 XXH3 = Hashing.xxh3_64();

  private final List<String> nodes;
  private final long[] seeds;

  /** There must be at least one node. */
  BlockPlacement(Collection<String> names) {
    nodes = names.stream().sorted().toList();
    seeds = nodes.stream().mapToLong(node -> XXH3.hashBytesToLong(node.getBytes(UTF_8))).toArray();
  }

  String homeOf(FileId file, long block) {
    long key = XXH3.hashLongLongLongToLong(file.high(), file.low(), block);
    int home = 0;
    long highest = Long.MIN_VALUE;
    for (int i = 0; i < seeds.length; i++) {
      long score = XXH3.hashLongLongToLong(key, seeds[i]);
      if (score > highest) {
        highest = score;
        home = i;
      }
    }
    return nodes.get(home);
  }
}
