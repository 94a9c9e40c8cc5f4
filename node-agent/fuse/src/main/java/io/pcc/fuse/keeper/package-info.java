/**
 * The process that holds a mount's open files while it has no agent, and the agent's link to it. It
 * knows nothing of what the files are, so that it never needs an upgrade. It may touch only the
 * system calls.
 */
@NullMarked
package io.pcc.fuse.keeper;

import org.jspecify.annotations.NullMarked;
