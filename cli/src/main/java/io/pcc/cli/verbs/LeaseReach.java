package io.pcc.cli.verbs;

import io.pcc.mount.Failure;
import io.pcc.protocol.Overview;
import java.io.IOException;

/** A command's target coordinator. A picocli mixin with the arguments that name it. */
public interface LeaseReach {
  /** Describes one node, or all if the name is empty. */
  Overview describe(String node, int limit) throws Failure, IOException;

  void release(String node) throws Failure, IOException;

  /** Rejects arguments that filter a listing, which would hide files that a release gives up. */
  default void requireWhole() {}
}
