"""Large work in child processes, so that it neither stalls a worker nor passes its memory budget.

Work starts in a thread of the serving process, under a small allowance (`storage.allowance`). If
it needs more, it is begun again in a compute process, whose memory the kernel limits.
"""
