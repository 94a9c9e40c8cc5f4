package io.pcc.cache.inode;

import io.pcc.cache.activity.Requester;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleContext;
import io.pcc.crds.rule.RuleSet;
import io.pcc.fuse.Request;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Stat;
import java.time.Duration;
import java.util.Optional;
import java.util.OptionalLong;

/** Applies the rules in force to inodes. */
public final class RuleEvaluator {
  private volatile Policy policy;

  public RuleEvaluator(RuleSet initial) {
    policy = forAll(initial);
  }

  /** The bypass rules, plus the other rules if those are the same for all callers. */
  public RuleSet current() {
    return policy.bypass();
  }

  /** Bypass rules for all the files that no node may cache. */
  public RuleSet uncached() {
    return policy.uncached();
  }

  public void set(RuleSet rules) {
    policy = forAll(rules);
  }

  public void set(Policy given) {
    policy = given;
  }

  boolean bypasses(Inode inode) {
    RuleSet rules = current();
    return rules.hasBypass()
        && inode.isRegular()
        && rules.bypasses(nameOf(inode), () -> inode.path().text());
  }

  /** The requester of the FUSE request that this thread is handling. */
  public Requester requester() {
    return policy.ofCaller().apply(Request.currentPid());
  }

  /**
   * Returns the rule for one open, which counts towards the file's heat. Requires the inode's lock.
   */
  public Optional<Rule> forOpen(Inode inode, Credentials caller, Requester requester, Stat stat) {
    return firstMatch(new Open(inode, caller, stat, inode.fileData().recordOpen()), requester);
  }

  /** The rule that an open would get now. Requires the inode's lock. */
  public Optional<Rule> forNextOpen(
      Inode inode, Credentials caller, Requester requester, Stat stat) {
    return firstMatch(new Open(inode, caller, stat, inode.fileData().heat() + 1), requester);
  }

  private Optional<Rule> firstMatch(RuleContext open, Requester requester) {
    return policy.uncached().firstBypass(open).or(() -> requester.rules().firstMatch(open));
  }

  private static Policy forAll(RuleSet rules) {
    Requester anyone = new Requester(rules, "", "");
    return new Policy(rules, rules, _ -> anyone);
  }

  private static String nameOf(Inode inode) {
    return inode.names().stream().findFirst().map(name -> name.name().text()).orElse("");
  }

  private record Open(Inode inode, Credentials caller, Stat stat, double heat)
      implements RuleContext {
    @Override
    public long uid() {
      return Integer.toUnsignedLong(caller.uid());
    }

    @Override
    public long gid() {
      return Integer.toUnsignedLong(caller.gid());
    }

    @Override
    public OptionalLong projectId() {
      return inode.projectId(caller);
    }

    @Override
    public String name() {
      return nameOf(inode);
    }

    @Override
    public String path() {
      return inode.path().text();
    }

    @Override
    public long size() {
      return stat.size();
    }

    @Override
    public Duration age() {
      return RuleContext.ageOf(stat.mtime(), inode.clock().now());
    }
  }
}
