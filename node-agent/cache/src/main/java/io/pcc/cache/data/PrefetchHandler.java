package io.pcc.cache.data;

import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.util.Objects.requireNonNull;

import io.pcc.cache.activity.OpenContext;
import io.pcc.cache.attach.Attacher;
import io.pcc.cache.coherence.Revalidator;
import io.pcc.cache.inode.Inode;
import io.pcc.cache.inode.RuleEvaluator;
import io.pcc.cache.origin.OriginStat;
import io.pcc.cache.restore.WriteBack;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleMode;
import io.pcc.fuse.sys.Credentials;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import java.util.Optional;

/** Fetches a small file that no program has opened yet, if an open of it would fetch it. */
final class PrefetchHandler {
  private final RuleEvaluator ruleEvaluator;
  private final Revalidator revalidator;
  private final Attacher attacher;
  private final WriteBack writeBack;
  private final OriginOpener originOpener;

  PrefetchHandler(
      RuleEvaluator ruleEvaluator,
      Revalidator revalidator,
      Attacher attacher,
      WriteBack writeBack) {
    this.ruleEvaluator = ruleEvaluator;
    this.revalidator = revalidator;
    this.attacher = attacher;
    this.writeBack = writeBack;
    originOpener = new OriginOpener(revalidator);
  }

  boolean prefetch(Inode inode, Credentials caller, OpenContext openContext) throws ErrnoException {
    try (var locked = inode.isRegular() ? inode.tryLock() : null) {
      // Another node's dirty file is left alone, since a read would make that node restore it.
      if (locked == null
          || !inode.lease().isHeld()
          || !inode.handles().isEmpty()
          || inode.fileData().loadCopy() != null
          || writeBack.isStranded(inode)
          || !isWanted(inode, caller, revalidator.withCopy(inode, caller), openContext)) {
        return false;
      }
      try (Descriptor file = originOpener.open(inode, caller, O_RDONLY)) {
        OriginStat observed = requireNonNull(inode.attributeCache().last());
        if (!attacher.fetchesAtOpen(inode, observed.stat().size(), openContext.fill())) {
          return false;
        }
        attacher.attach(
            new Attacher.AttachRequest(inode, file, observed, caller, openContext), false);
        return true;
      }
    }
  }

  private boolean isWanted(
      Inode inode, Credentials caller, OriginStat observed, OpenContext openContext)
      throws ErrnoException {
    long size = observed.stat().size();
    Rule rule =
        ruleEvaluator
            .forNextOpen(inode, caller, openContext.requester(), observed.stat())
            .orElse(null);
    if (rule == null
        || (rule.mode() != RuleMode.READ_ONLY && rule.mode() != RuleMode.READ_WRITE)
        || !observed.settled()
        || !attacher.fetchesAtOpen(inode, size, rule.fill())) {
      return false;
    }
    attacher.requireFreeRoom(openContext.requester().tenant(), size);
    Optional.of(rule).map(Rule::coldAfter).ifPresent(openContext::setColdAfter);
    openContext.setCacheable(rule.fill());
    return true;
  }
}
