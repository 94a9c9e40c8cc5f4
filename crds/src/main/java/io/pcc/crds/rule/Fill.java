package io.pcc.crds.rule;

import static io.pcc.crds.InvalidInputException.quote;

import io.pcc.crds.InvalidInputException;
import io.pcc.crds.Quantities;
import java.util.Locale;

/**
 * How much of a file a read brings into the cache.
 *
 * @param blockBytes the block size of {@link Kind#BLOCKS}, and of {@link Kind#AUTO} when it fills
 *     by block
 */
public record Fill(Kind kind, int blockBytes) {
  public static final int MIN_BLOCK_BYTES = 128 << 10;
  public static final int MAX_BLOCK_BYTES = 16 << 20;
  public static final Fill DEFAULT = new Fill(Kind.AUTO, 1 << 20);

  /** The choices of a rule's {@code fill}. */
  public enum Kind {
    /** Fetches small files and sequentially read files whole, and the rest by block. */
    AUTO,
    WHOLE,
    BLOCKS,
    /** Only the requested pages. */
    EXACT;

    /** The spelling in a rule. */
    public String word() {
      return name().toLowerCase(Locale.ROOT);
    }

    public boolean hasBlocks() {
      return this == AUTO || this == BLOCKS;
    }

    static Kind parse(String word) {
      for (Kind kind : values()) {
        if (kind.word().equalsIgnoreCase(word)) {
          return kind;
        }
      }
      throw new InvalidInputException(
          "expected auto, whole, blocks or exact, found " + quote(word));
    }
  }

  /** Such as {@code 128K} or {@code 4M}. */
  public String blockSize() {
    return blockBytes < 1 << 20 ? (blockBytes >> 10) + "K" : (blockBytes >> 20) + "M";
  }

  /** This fill as rule options, each preceded by a space. Defaults are omitted. */
  String formatOptions() {
    return (kind == DEFAULT.kind ? "" : " fill=" + kind.word())
        + (blockBytes == DEFAULT.blockBytes ? "" : " block_size=" + blockSize());
  }

  static int parseBlockSize(String text) {
    long bytes = Quantities.ruleSize(text);
    if (bytes < MIN_BLOCK_BYTES || bytes > MAX_BLOCK_BYTES || Long.bitCount(bytes) != 1) {
      throw new InvalidInputException(
          quote(text)
              + " is not a power of two from 128Ki to 16Mi"
              + (text.matches("\\d+") ? "; a bare number is MiB" : ""));
    }
    return (int) bytes;
  }

  static void requireCaching(RuleMode mode) {
    if (mode == RuleMode.NONE || mode == RuleMode.BYPASS) {
      throw new InvalidInputException(
          "a rule of mode " + mode.word() + " caches nothing, so it has no fill or block size");
    }
  }

  static void requireBlocks(Kind kind) {
    if (!kind.hasBlocks()) {
      throw new InvalidInputException(
          "a block size needs the fill auto or blocks, not " + kind.word());
    }
  }
}
