"""What each verb does, whatever the policy, over an array of requests. A single call is a batch of one.

A step checks every request before it acts on any. It returns the first row that it refuses, having changed
nothing, or NONE once it has written each row's answer. With `act` false it only checks.
"""
