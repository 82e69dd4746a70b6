"""The chair steers itself: from scans to a local map, the ways on, and how fast it may go.

    sight.py       a scan becomes points round the chair, or a reason not to trust it
    odometry.py    where the chair is, by its commands or wheels, and matching.py
    local_map.py   what has been seen within six metres
    wavefront.py   where a chair's width fits, and ways.py which of that is followed or offered
    manoeuvres.py  how the whole outline gets along the way, and follower.py the steering for it
    governor.py    how much of any motion can still be braked in time
    assistant.py   all of those in turn, for each scan

Lengths are in metres and angles in radians. On the chair, x is forward and y to the left, from the
middle of the driven axle.
"""
