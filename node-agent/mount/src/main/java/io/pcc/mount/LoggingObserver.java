package io.pcc.mount;

import io.pcc.cache.control.FileState;
import io.pcc.cache.control.Observer;
import io.pcc.fuse.sys.BytePath;
import java.lang.System.Logger.Level;

/** Observes a verb that has no client, and logs the files on which it fails. */
public record LoggingObserver(String verb) implements Observer {
  private static final System.Logger LOG = System.getLogger(LoggingObserver.class.getName());

  @Override
  public void progress(long doneBytes, long totalBytes, long doneFiles, long totalFiles) {}

  @Override
  public void done(FileState state) {}

  @Override
  public void failed(BytePath path, String cause) {
    LOG.log(Level.WARNING, "cannot " + verb + " " + path + ": " + cause);
  }

  @Override
  public boolean isCancelled() {
    return false;
  }
}
