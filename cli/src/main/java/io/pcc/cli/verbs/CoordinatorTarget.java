package io.pcc.cli.verbs;

import io.pcc.mount.CommandException;
import io.pcc.protocol.Overview;
import java.io.IOException;

/** A command's target coordinator. A picocli mixin with the arguments that name it. */
public interface CoordinatorTarget {
  /** Describes one node, or all if the name is empty. */
  Overview describe(String node, int limit) throws CommandException, IOException;

  void release(String node) throws CommandException, IOException;

  /** Rejects arguments that filter a listing, which would hide files that a release gives up. */
  default void requireUnfiltered() {}
}
