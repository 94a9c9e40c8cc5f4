package io.pcc.cachetests.rig;

import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.control.FileState;
import io.pcc.cache.control.Observer;
import io.pcc.fuse.sys.BytePath;
import java.util.ArrayList;
import java.util.List;

/** What a command reported. Each failure is a path, a colon and the cause. */
public record CommandResult(List<FileState> states, List<String> failures) implements Observer {
  public CommandResult() {
    this(new ArrayList<>(), new ArrayList<>());
  }

  /** Asserts that nothing failed. */
  public List<FileState> ok() {
    assertThat(failures).isEmpty();
    return states;
  }

  @Override
  public void progress(long doneBytes, long totalBytes, long doneFiles, long totalFiles) {}

  @Override
  public void done(FileState state) {
    states.add(state);
  }

  @Override
  public void failed(BytePath path, String cause) {
    failures.add(path + ": " + cause);
  }

  @Override
  public boolean isCancelled() {
    return false;
  }
}
