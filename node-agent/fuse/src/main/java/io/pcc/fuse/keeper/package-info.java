/**
 * The process that holds a mount's fds while the mount has no agent, and the agent's link to that
 * process. The keeper treats the fds as opaque, so it never needs an upgrade. This package may
 * depend only on the system calls.
 */
@NullMarked
package io.pcc.fuse.keeper;

import org.jspecify.annotations.NullMarked;
