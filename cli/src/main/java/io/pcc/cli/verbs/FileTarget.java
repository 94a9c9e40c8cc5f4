package io.pcc.cli.verbs;

import io.pcc.mount.CommandException;
import io.pcc.proto.control.ApplyRequest;

/**
 * A command's target files, and the connection to their agents. A picocli mixin with the arguments
 * that name the files.
 */
public interface FileTarget {
  /** The request is complete except for its paths. */
  void apply(ApplyRequest request, Results results) throws CommandException;
}
