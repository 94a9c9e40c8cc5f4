package io.pcc.cache.threads;

/** Lets an object assert that the lock which guards it is held. */
public interface LockGuard {
  boolean isLocked();
}
