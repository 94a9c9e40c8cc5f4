package io.pcc.cache.control;

import io.pcc.fuse.sys.BytePath;

/** Receives one command's progress and results. Its methods are never called concurrently. */
public interface Observer {
  void progress(long doneBytes, long totalBytes, long doneFiles, long totalFiles);

  /** Called when the verb has finished with a file. */
  void done(FileState state);

  void failed(BytePath path, String cause);

  /** Whether the client has gone, so that the remaining files should be skipped. */
  boolean isCancelled();
}
