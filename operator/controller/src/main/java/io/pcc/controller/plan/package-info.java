/**
 * Each node's desired state and progress: the reconcilers make the plans, and the dispatcher sends
 * them.
 */
@NullMarked
package io.pcc.controller.plan;

import org.jspecify.annotations.NullMarked;
