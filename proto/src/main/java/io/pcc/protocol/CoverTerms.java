package io.pcc.protocol;

/**
 * What a directory's lease grants for the regular files in it that have one link.
 *
 * @param mode READ lets the holder serve those files from its cache. WRITE also lets it take the
 *     write lease of each file that it creates there
 * @param horizon in nanoseconds before the grant. A file that has changed since then may have been
 *     moved here while another node was writing it, so it needs a lease of its own first
 */
public record CoverTerms(Mode mode, long horizon) {
  /** Every file needs a lease of its own first. */
  public static final long UNBOUNDED = Long.MAX_VALUE;

  public static final CoverTerms NONE = new CoverTerms(Mode.NONE, 0);
}
