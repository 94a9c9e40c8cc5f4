package io.pcc.cli.verbs;

import io.pcc.mount.Failure;
import io.pcc.protocol.Overview;
import java.io.IOException;

/** A coordinator. It is a mixin, with the arguments that name it. */
public interface LeaseReach {
  /** Of one node, or of all if the name is empty. */
  Overview describe(String node, int limit) throws Failure, IOException;

  void release(String node) throws Failure, IOException;

  /** Refuses arguments that narrow a listing, which would hide files that a release gives up. */
  default void requireWhole() {}
}
