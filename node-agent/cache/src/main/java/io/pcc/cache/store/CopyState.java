package io.pcc.cache.store;

import org.jspecify.annotations.Nullable;

/**
 * What a copy holds, with every transition between those states. {@link Copy} carries each
 * transition out on the disk.
 *
 * <pre>
 * From                 Event       To
 * (created)                        Filling, or Dirty for a writer that needs no old data
 * (read from a record)             Unmapped, Clean or Dirty
 * Unmapped             mapped      Partial
 * Partial, Filling     reserved    Filling or Partial
 * any but Dirty        completed   Clean
 * Clean, Dirty         outdated    Outdated
 * Clean, Outdated      dirtied     Dirty
 * Dirty                cleaned     Clean
 * any                  unlinked    Unlinked, whose content goes on through the same states
 * </pre>
 */
sealed interface CopyState {

  /** Incomplete, and its stored range map has not been read yet. */
  record Unmapped() implements CopyState {}

  /** Holds some ranges, which can be evicted, and has space only for those requested. */
  record Partial(Coverage coverage) implements CopyState {}

  /** The whole file is being fetched, so no part may be evicted. */
  record Filling(Coverage coverage) implements CopyState {}

  /** Holds all of its base version. */
  record Clean() implements CopyState {}

  /** Complete, but matches no version. It stays only for the programs that have it open. */
  record Outdated() implements CopyState {}

  /**
   * Has changes that the origin lacks.
   *
   * @param restoring a restore has begun and not finished, so the origin may hold part of the copy
   * @param forfeited an administrator has released this node, so the copy must not overwrite the
   *     origin's file
   */
  record Dirty(Destination destination, boolean restoring, boolean forfeited)
      implements CopyState {}

  /**
   * The file was deleted or replaced while open. The copy ends with its inode, and is never
   * restored.
   */
  record Unlinked(CopyState content) implements CopyState {}

  /** The state of the data, whether or not the file is unlinked. */
  default CopyState content() {
    return this;
  }

  default CopyState mapped(Coverage coverage) {
    return content() instanceof Unmapped ? to(new Partial(coverage)) : illegal("mapped");
  }

  default CopyState reserved(boolean whole) {
    Coverage coverage = coverageOrNull();
    return coverage == null
        ? illegal("reserved")
        : to(whole ? new Filling(coverage) : new Partial(coverage));
  }

  /** A dirty copy stays dirty: its restore has only given it a new base. */
  default CopyState completed() {
    return content() instanceof Dirty ? this : to(new Clean());
  }

  default CopyState outdated() {
    return isComplete() ? to(new Outdated()) : illegal("outdated");
  }

  default CopyState dirtied(Destination destination) {
    return switch (content()) {
      case Clean _, Outdated _ -> to(new Dirty(destination, false, false));
      case Dirty dirty -> to(new Dirty(destination, dirty.restoring, dirty.forfeited));
      case Unmapped _, Partial _, Filling _, Unlinked _ -> illegal("dirtied");
    };
  }

  default CopyState withRestoring(boolean restoring) {
    return content() instanceof Dirty dirty
        ? to(new Dirty(dirty.destination, restoring, dirty.forfeited))
        : illegal("restored");
  }

  default CopyState forfeit() {
    return content() instanceof Dirty dirty
        ? to(new Dirty(dirty.destination, dirty.restoring, true))
        : illegal("forfeited");
  }

  default CopyState cleaned() {
    return content() instanceof Dirty ? to(new Clean()) : illegal("cleaned");
  }

  default CopyState unlinked() {
    return new Unlinked(content());
  }

  default boolean isComplete() {
    return !(content() instanceof Unmapped) && coverageOrNull() == null;
  }

  default @Nullable Coverage coverageOrNull() {
    return switch (content()) {
      case Partial(Coverage coverage) -> coverage;
      case Filling(Coverage coverage) -> coverage;
      case Unmapped _, Clean _, Outdated _, Dirty _, Unlinked _ -> null;
    };
  }

  private CopyState to(CopyState content) {
    return this instanceof Unlinked ? new Unlinked(content) : content;
  }

  private CopyState illegal(String event) {
    throw new IllegalStateException(
        "a copy that is " + content().getClass().getSimpleName() + " can't be " + event);
  }
}
