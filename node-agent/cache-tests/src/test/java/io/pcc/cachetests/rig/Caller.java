package io.pcc.cachetests.rig;

import io.pcc.fuse.Request;
import java.util.List;

/** A request of a thread that has no supplementary groups, and gets no signal. */
record Caller(int uid, int gid, int pid, boolean isResent) implements Request {
  static final Caller ROOT = new Caller(0, 0, 0);

  Caller(int uid, int gid, int pid) {
    this(uid, gid, pid, false);
  }

  @Override
  public long id() {
    return 0;
  }

  @Override
  public void journal(long... values) {}

  @Override
  public List<Long> previousRecord() {
    return List.of();
  }

  @Override
  public boolean interrupted() {
    return false;
  }
}
