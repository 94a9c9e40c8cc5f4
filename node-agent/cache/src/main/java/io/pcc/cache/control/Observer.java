package io.pcc.cache.control;

import io.pcc.fuse.sys.BytePath;

/** Follows one command. Its methods are called one at a time. */
public interface Observer {
  void progress(long doneBytes, long totalBytes, long doneFiles, long totalFiles);

  /** The verb is done with this file. */
  void done(FileState state);

  void failed(BytePath path, String cause);

  /** Whether the user has gone, and the rest should be left undone. */
  boolean isCancelled();
}
