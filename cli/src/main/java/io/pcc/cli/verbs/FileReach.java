package io.pcc.cli.verbs;

import io.pcc.mount.Failure;
import io.pcc.proto.control.ApplyRequest;

/**
 * The files of a command, and the way to their agents. It is a mixin, with the arguments that name
 * them.
 */
public interface FileReach {
  /** The request has all but its paths. */
  void apply(ApplyRequest request, Results results) throws Failure;
}
